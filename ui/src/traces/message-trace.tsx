import { Text } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { Loaded } from '../components/loaded';
import { Panel } from '../components/panel';
import { readMessageTrace } from './read-traces';
import { TraceTimeline } from './trace-timeline';

export function MessageTrace({
  partitionId,
  transactionId,
}: {
  partitionId: string;
  transactionId: string;
}): ReactNode {
  const trace = useQuery({
    queryKey: ['message-trace', partitionId, transactionId],
    queryFn: () => readMessageTrace(partitionId, transactionId),
  });
  return (
    <Panel title="Trace">
      <Loaded query={trace}>
        {({ traces }) =>
          traces.length > 0 ? (
            <TraceTimeline events={traces} />
          ) : (
            <Text size="sm" c="dimmed">
              No events. A consumer records them with POST /api/v1/traces.
            </Text>
          )
        }
      </Loaded>
    </Panel>
  );
}
