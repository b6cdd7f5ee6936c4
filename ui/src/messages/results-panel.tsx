import { Badge, Group, Stack, Text } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import type { ReactNode } from 'react';
import { api, ApiError, dataOf } from '../api/client';
import { REFRESH_MS } from '../api/queries';
import type { components } from '../api/schema.generated';
import { JsonBlock } from '../components/code-block';
import { Loaded } from '../components/loaded';
import { Panel } from '../components/panel';
import { RelativeTime } from '../components/values';

type Result = components['schemas']['ResultDto'];

/** It has none, its topic keeps none, or the user may read only its dead letter. */
const NOTHING_TO_SHOW = [403, 404, 422];

async function resultsOf(id: string): Promise<Result[]> {
  try {
    return (await dataOf(api.GET('/api/messages/{id}/results', { params: { path: { id } } }))).items;
  } catch (error) {
    if (error instanceof ApiError && NOTHING_TO_SHOW.includes(error.status)) return [];
    throw error;
  }
}

/** A message's results, which can outlive it. */
export function ResultsPanel({ id }: { id: string }): ReactNode {
  const query = useQuery({
    queryKey: ['results', id],
    queryFn: () => resultsOf(id),
    refetchInterval: REFRESH_MS,
    gcTime: 0,
  });
  if (query.isPending || query.data?.length === 0) return null;
  return (
    <Panel title="Results">
      <Loaded query={query}>
        {(results) => (
          <Stack>
            {results.map((result) => (
              <OneResult key={result.consumer_group ?? ''} result={result} />
            ))}
          </Stack>
        )}
      </Loaded>
    </Panel>
  );
}

function OneResult({
  result: { consumer_group: group, status, value, error, settled_at: settledAt },
}: {
  result: Result;
}): ReactNode {
  return (
    <Stack gap={6}>
      <Group gap="xs">
        <Badge color={status === 'failed' ? 'red' : 'teal'}>
          {status === 'failed' ? 'Failed' : 'Completed'}
        </Badge>
        <Text size="sm" fw={500} className="breakable">
          {group ?? 'Before any group had it'}
        </Text>
        {settledAt && (
          <Text size="xs" c="dimmed">
            <RelativeTime time={settledAt} />
          </Text>
        )}
      </Group>
      {error && (
        <Text size="sm" c="red" className="breakable">
          {error}
        </Text>
      )}
      {value !== undefined && (
        <JsonBlock label={`Result in ${group ?? 'no group'}`} json={JSON.stringify(value)} />
      )}
    </Stack>
  );
}
