import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { Search } from 'lucide-react';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { REFRESH_MS } from '../api/queries';
import { DataTable } from '../components/data-table';
import { Empty } from '../components/empty';
import { FilterInput } from '../components/filter-input';
import { NameLink } from '../components/links';
import { Loaded } from '../components/loaded';
import { PAGE_SIZE, Pager, useOffset } from '../components/pager';
import { Panel } from '../components/panel';
import { OldestWaiting } from '../components/status';
import { linkTo, useFilters } from '../components/use-url-state';
import { Blank, Clipped, Count, RelativeTime } from '../components/values';
import { formatCount } from '../format/numbers';

export function PartitionsTab({ topic }: { topic: string }): ReactNode {
  const [{ search }, setFilters] = useFilters('search');
  const params = { path: { topic }, query: { search, offset: useOffset(), limit: PAGE_SIZE } };
  const partitions = useQuery({
    queryKey: ['partitions', params],
    queryFn: () => dataOf(api.GET('/api/topics/{topic}/partitions', { params })),
    placeholderData: keepPreviousData,
    refetchInterval: REFRESH_MS,
  });
  return (
    <Panel
      title="Partitions"
      description="A named partition delivers its messages in order."
      flush
      actions={
        <FilterInput
          aria-label="Find a partition"
          placeholder="Find a partition"
          leftSection={<Search size={16} />}
          value={search}
          onChange={(text) => setFilters({ search: text })}
        />
      }
    >
      <Loaded query={partitions}>
        {({ items, total }) => (
          <>
            <DataTable
              label="Partitions"
              rows={items}
              rowKey={({ id }) => id}
              empty={
                <Empty icon={Search} title="No partitions found">
                  {search ? 'Try a shorter part of the name.' : 'A partition appears with its first message.'}
                </Empty>
              }
              columns={[
                {
                  title: 'Partition',
                  cell: ({ name }) => (
                    <NameLink fw={500} to={linkTo('/messages', { topic, partition: name })}>
                      {name}
                    </NameLink>
                  ),
                },
                { title: 'Backlog', right: true, cell: ({ lag }) => <Count value={lag} /> },
                {
                  title: 'Oldest waiting',
                  right: true,
                  cell: (partition) => <OldestWaiting backlog={partition} />,
                },
                { title: 'Lag by group', minor: true, cell: ({ groups }) => <LagByGroup groups={groups} /> },
                {
                  title: 'Published',
                  right: true,
                  minor: true,
                  cell: ({ appended }) => <Count value={appended} />,
                },
                {
                  title: 'Last publish',
                  right: true,
                  minor: true,
                  cell: (partition) => <RelativeTime time={partition.last_append_at} />,
                },
              ]}
            />
            <Pager shown={items.length} total={total} />
          </>
        )}
      </Loaded>
    </Panel>
  );
}

function LagByGroup({ groups }: { groups: { name: string; lag: number }[] }): ReactNode {
  const lagging = groups.filter(({ lag }) => lag > 0).sort((a, b) => b.lag - a.lag);
  if (lagging.length === 0) return <Blank />;
  return (
    <Clipped maw={320}>{lagging.map(({ name, lag }) => `${name} ${formatCount(lag)}`).join(' · ')}</Clipped>
  );
}
