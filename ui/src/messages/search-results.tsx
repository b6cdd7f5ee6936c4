import { Button, Divider, Group, Text } from '@mantine/core';
import { useInfiniteQuery } from '@tanstack/react-query';
import { Search } from 'lucide-react';
import type { ReactNode } from 'react';
import type { Scan } from '../api/types';
import { Empty } from '../components/empty';
import { Failure } from '../components/failure';
import { FilterInput } from '../components/filter-input';
import { Panel } from '../components/panel';
import { RelativeTime } from '../components/values';
import { formatCount, plural } from '../format/numbers';

interface SearchResultsProps<Item> {
  description?: string;
  queryKey: unknown[];
  scan: (cursor: string | undefined, signal: AbortSignal) => Promise<{ items: Item[]; scan?: Scan }>;
  children: (items: Item[]) => ReactNode;
}

export function SearchInput(props: { value: string; onChange: (text: string) => void }): ReactNode {
  return (
    <FilterInput
      label="Contains"
      placeholder="Payload or metadata"
      leftSection={<Search size={14} />}
      {...props}
    />
  );
}

/** The broker scans a bounded number of messages at a time, so this says how far it got and offers to go on. */
export function SearchResults<Item>({
  description = 'The newest first',
  queryKey,
  scan,
  children,
}: SearchResultsProps<Item>): ReactNode {
  const search = useInfiniteQuery({
    queryKey,
    queryFn: ({ pageParam, signal }) => scan(pageParam, signal),
    initialPageParam: undefined as string | undefined,
    getNextPageParam: (page) => page.scan?.cursor,
    refetchOnWindowFocus: false,
    gcTime: 0,
  });
  const pages = search.data?.pages ?? [];
  const items = pages.flatMap((page) => page.items);
  const scans = pages.flatMap((page) => page.scan ?? []);
  const sum = (key: 'scanned' | 'unreadable'): number => scans.reduce((total, each) => total + each[key], 0);
  return (
    <Panel
      title={search.data ? `${formatCount(items.length)} found` : 'Search'}
      description={description}
      flush
    >
      {items.length > 0 && children(items)}
      {search.data && items.length === 0 && (
        <Empty icon={Search} title={search.hasNextPage ? 'No match so far' : 'No match'}>
          A search looks for the text in payloads, metadata, keys and transaction ids.
        </Empty>
      )}
      <Failure error={search.error} />
      <Divider color="var(--paper-border-color)" />
      <Group justify="space-between" gap="xs" px="md" py="xs">
        <Text role="status" size="sm" c="dimmed">
          {search.data ? `Searched ${plural(sum('scanned'), 'message')}` : search.isFetching && 'Searching…'}
          {search.hasNextPage && (
            <>
              , back to <RelativeTime time={scans.at(-1)?.reached} />
            </>
          )}
          {search.data && (search.hasNextPage ? '.' : ', and none is older.')}
          {sum('unreadable') > 0 && ` The broker lacks the key of ${plural(sum('unreadable'), 'payload')}.`}
        </Text>
        {search.hasNextPage && (
          <Button
            size="xs"
            variant="default"
            loading={search.isFetching}
            onClick={() => void search.fetchNextPage()}
          >
            Search older messages
          </Button>
        )}
      </Group>
    </Panel>
  );
}
