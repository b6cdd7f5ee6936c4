import { Badge, Text } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { api, orNullIfMissing } from '../api/client';
import { REFRESH_MS } from '../api/queries';
import { DataTable } from '../components/data-table';
import { Loaded } from '../components/loaded';
import { Panel } from '../components/panel';
import { Clipped, RelativeTime } from '../components/values';
import { useAccess } from '../session/access';
import { MessageLink } from './content-columns';

/** The messages that a message was published to run after, and which of them it still waits for. */
export function ParentsPanel({ id }: { id: string }): ReactNode {
  const access = useAccess();
  const query = useQuery({
    queryKey: ['parents', id],
    queryFn: () => orNullIfMissing(api.GET('/api/messages/{id}/parents', { params: { path: { id } } })),
    refetchInterval: ({ state }) => state.data?.deadline !== undefined && REFRESH_MS,
    gcTime: 0,
  });
  if (query.isPending || (query.isSuccess && !query.data?.items.length)) return null;
  const deadline = query.data?.deadline;
  return (
    <Panel title={deadline ? 'Waits for' : 'Runs after'} flush>
      <Loaded query={query}>
        {(parents) => (
          <DataTable
            label="Parents"
            rows={(parents?.items ?? []).map((parent, place) => ({ ...parent, place }))}
            rowKey={({ place }) => String(place)}
            empty={null}
            columns={[
              {
                title: 'Message',
                cell: (parent) =>
                  access.may('read', parent.topic) ? (
                    <MessageLink id={parent.id} />
                  ) : (
                    <Clipped>{parent.id}</Clipped>
                  ),
              },
              { title: 'Topic', cell: ({ topic }) => <Clipped maw={150}>{topic}</Clipped> },
              {
                title: 'Group',
                minor: true,
                cell: ({ consumer_group: group }) => <Clipped maw={150}>{group ?? 'Any'}</Clipped>,
              },
              {
                title: 'Status',
                cell: ({ waiting }) =>
                  deadline && (
                    <Badge color={waiting ? 'indigo' : 'teal'}>{waiting ? 'Waiting' : 'Succeeded'}</Badge>
                  ),
              },
            ]}
          />
        )}
      </Loaded>
      {deadline && (
        <Text size="xs" c="dimmed" p="md">
          If they have not all succeeded, it becomes a dead letter <RelativeTime time={deadline} />.
        </Text>
      )}
    </Panel>
  );
}
