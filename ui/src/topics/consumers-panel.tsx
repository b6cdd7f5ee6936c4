import { Badge } from '@mantine/core';
import { keepPreviousData, useQuery } from '@tanstack/react-query';
import { Unplug } from 'lucide-react';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { REFRESH_MS } from '../api/queries';
import { DataTable } from '../components/data-table';
import { Empty } from '../components/empty';
import { Loaded } from '../components/loaded';
import { PAGE_SIZE, Pager, useOffset } from '../components/pager';
import { Panel } from '../components/panel';
import { Blank, Clipped, Count, RelativeTime } from '../components/values';
import { formatDuration } from '../format/times';

const text = (value: string | undefined): ReactNode => (value ? <Clipped>{value}</Clipped> : <Blank />);

export function ConsumersPanel({ topic }: { topic: string }): ReactNode {
  const params = { path: { topic }, query: { offset: useOffset(), limit: PAGE_SIZE } };
  const consumers = useQuery({
    queryKey: ['consumers', params],
    queryFn: () => dataOf(api.GET('/api/topics/{topic}/consumers', { params })),
    placeholderData: keepPreviousData,
    refetchInterval: REFRESH_MS,
  });
  return (
    <Panel title="Consumers" description="On all brokers, now or in the last 15 minutes." flush>
      <Loaded query={consumers}>
        {({ items, total }) => (
          <>
            <DataTable
              label="Consumers"
              rows={items}
              rowKey={({ id, group }) => id + group}
              empty={
                <Empty icon={Unplug} title="No consumers">
                  A consumer appears when it asks for messages.
                </Empty>
              }
              columns={[
                { title: 'Consumer', cell: ({ name, user_agent: agent }) => text(name ?? agent) },
                { title: 'Group', cell: ({ group }) => text(group) },
                {
                  title: 'State',
                  minor: true,
                  cell: ({ connected }) =>
                    connected ? <Badge color="teal">Connected</Badge> : <Badge color="gray">Gone</Badge>,
                },
                { title: 'User', minor: true, cell: ({ user }) => text(user) },
                { title: 'Address', minor: true, cell: ({ address }) => text(address) },
                { title: 'Holds', right: true, cell: ({ held }) => <Count value={held} /> },
                {
                  title: 'Oldest held',
                  right: true,
                  minor: true,
                  cell: ({ held, oldest_held_age_seconds: seconds }) =>
                    held > 0 ? formatDuration(seconds * 1000) : <Blank />,
                },
                {
                  title: 'Last claim',
                  right: true,
                  minor: true,
                  cell: (consumer) => <RelativeTime time={consumer.last_claim_at} />,
                },
              ]}
            />
            <Pager total={total} shown={items.length} />
          </>
        )}
      </Loaded>
    </Panel>
  );
}
