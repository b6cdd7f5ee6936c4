import { Alert, Group, Loader, Text } from '@mantine/core';
import type { UseQueryResult } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { LoadFailure } from './loaded';

interface ConsequenceProps<Count> {
  count: UseQueryResult<Count>;
  color?: string;
  children: (count: Count) => ReactNode;
}

/** Says what a dialog's action will do, once `useCount` knows to how many. */
export function Consequence<Count>({ count, color, children }: ConsequenceProps<Count>): ReactNode {
  if (count.error) return <LoadFailure query={count} />;
  if (count.data === undefined) {
    return (
      count.isFetching && (
        <Group gap="xs" role="status">
          <Loader size="xs" />
          <Text size="sm">Counting…</Text>
        </Group>
      )
    );
  }
  const text = children(count.data);
  return color ? <Alert color={color}>{text}</Alert> : <Text size="sm">{text}</Text>;
}
