import { Alert, Button, Group, Progress, Skeleton, Stack, Text } from '@mantine/core';
import { CircleAlert } from 'lucide-react';
import type { ReactNode } from 'react';

interface Query<Data> {
  data: Data | undefined;
  error: Error | null;
  /** `data` is that of the previous filter or page. */
  isPlaceholderData: boolean;
  refetch: () => Promise<unknown>;
}

interface LoadedProps<Data> {
  query: Query<Data>;
  children: (data: Data) => ReactNode;
}

/** When a refresh fails, the last data stays on screen under the error. */
export function Loaded<Data>({ query, children }: LoadedProps<Data>): ReactNode {
  if (query.data === undefined && !query.error) {
    return (
      <Stack p="md" gap="sm" role="status" aria-label="Loading">
        {['90%', '100%', '70%'].map((width) => (
          <Skeleton key={width} h={18} w={width} />
        ))}
      </Stack>
    );
  }
  return (
    <>
      {query.isPlaceholderData && (
        <Progress value={100} animated size={3} aria-label="Loading" className="page-progress" />
      )}
      {query.error && <LoadFailure query={query} />}
      {query.data !== undefined && children(query.data)}
    </>
  );
}

export function LoadFailure({ query }: { query: Query<unknown> }): ReactNode {
  const title = query.data === undefined ? 'This could not be loaded' : 'This may be out of date';
  return (
    <Alert color="red" title={title} icon={<CircleAlert size={18} />}>
      <Group justify="space-between">
        <Text size="sm" className="breakable">
          {query.error?.message}
        </Text>
        <Button size="xs" variant="default" onClick={() => void query.refetch()}>
          Try again
        </Button>
      </Group>
    </Alert>
  );
}
