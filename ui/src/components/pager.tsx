import { ActionIcon, Divider, Group, Text } from '@mantine/core';
import { ChevronLeft, ChevronRight } from 'lucide-react';
import { type ReactNode, useEffect } from 'react';
import { formatCount } from '../format/numbers';
import { useUrlState } from './use-url-state';

export const PAGE_SIZE = 50;

export function useOffset(): number {
  const offset = Number(useUrlState('offset')[0].offset);
  return Number.isSafeInteger(offset) && offset > 0 ? offset : 0;
}

/** `shown` can be less than a page even in mid-list, as the broker limits the bytes of a reply. */
export function Pager({ shown, total }: { shown: number; total: number }): ReactNode {
  const offset = useOffset();
  const [, setUrl] = useUrlState('offset');
  const goTo = (next: number, replace = false): void =>
    setUrl({ offset: next > 0 ? String(next) : '' }, { replace });
  const pastTheEnd = offset > 0 && offset >= total;
  useEffect(() => {
    if (pastTheEnd) goTo(Math.floor((total - 1) / PAGE_SIZE) * PAGE_SIZE, true);
  }, [pastTheEnd, total]);

  if (offset === 0 && shown >= total) return null;
  return (
    <>
      <Divider color="var(--paper-border-color)" />
      <Group justify="flex-end" gap="xs" px="md" py="xs">
        <Text size="sm" c="dimmed">
          {formatCount(offset + 1)}–{formatCount(offset + shown)} of {formatCount(total)}
        </Text>
        <ActionIcon
          variant="default"
          aria-label="Previous page"
          disabled={offset === 0}
          onClick={() => goTo(offset - PAGE_SIZE)}
        >
          <ChevronLeft size={16} />
        </ActionIcon>
        <ActionIcon
          variant="default"
          aria-label="Next page"
          disabled={offset + shown >= total}
          onClick={() => goTo(offset + shown)}
        >
          <ChevronRight size={16} />
        </ActionIcon>
      </Group>
    </>
  );
}
