import { Badge, Button, Group, Text } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import { CalendarClock } from 'lucide-react';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import type { components } from '../api/schema.generated';
import { useAction } from '../api/use-action';
import { DataTable } from '../components/data-table';
import { askFirst } from '../components/dialogs';
import { Empty } from '../components/empty';
import { Loaded } from '../components/loaded';
import { Panel } from '../components/panel';
import { Clipped, RelativeTime } from '../components/values';
import { useAccess } from '../session/access';

type Schedule = components['schemas']['ScheduleSummaryDto'];

export function SchedulesPanel({ topic }: { topic: string }): ReactNode {
  const schedules = useQuery({
    queryKey: ['schedules'],
    queryFn: ({ signal }) => dataOf(api.GET('/api/schedules', { signal })),
  });
  return (
    <Panel title="Schedules" flush>
      <Loaded query={schedules}>
        {({ items }) => (
          <DataTable
            label="Schedules"
            rows={items.filter((schedule) => !topic || schedule.topic === topic)}
            rowKey={({ name }) => name}
            empty={
              <Empty icon={CalendarClock} title="No schedules">
                A schedule publishes a message at the times of a cron expression.
              </Empty>
            }
            columns={[
              { title: 'Name', cell: ({ name }) => <Clipped maw={180}>{name}</Clipped> },
              {
                title: 'Topic',
                minor: true,
                cell: (schedule) => <Clipped maw={170}>{schedule.topic}</Clipped>,
              },
              { title: 'Times', width: '100%', cell: (schedule) => <Times {...schedule} /> },
              {
                title: 'Last run',
                right: true,
                minor: true,
                cell: (schedule) => <RelativeTime time={schedule.last_run_at} />,
              },
              {
                title: 'Next run',
                right: true,
                cell: (schedule) =>
                  schedule.paused ? (
                    <Badge color="gray">Paused</Badge>
                  ) : (
                    <RelativeTime time={schedule.next_run_at} />
                  ),
              },
              { title: 'Actions', header: null, cell: (schedule) => <Actions {...schedule} /> },
            ]}
          />
        )}
      </Loaded>
    </Panel>
  );
}

function Times({ cron, timezone, last_error: error }: Schedule): ReactNode {
  return (
    <>
      <Text size="xs" ff="monospace">
        {cron} ({timezone})
      </Text>
      {error && (
        <Text size="xs" c="red" className="breakable">
          Cannot run: {error}
        </Text>
      )}
    </>
  );
}

async function setPaused(name: string, paused: boolean): Promise<unknown> {
  const params = { path: { name } };
  const { topic, cron, timezone, partition, priority, metadata, payload, payload_encoding } = await dataOf(
    api.GET('/api/schedules/{name}', { params }),
  );
  if (payload === undefined) throw new Error("This broker lacks the key of the schedule's payload.");
  const body = {
    topic,
    cron,
    timezone,
    partition,
    priority,
    metadata,
    payload,
    payload_encoding: payload_encoding ?? ('text' as const),
    paused,
  };
  return api.PUT('/api/schedules/{name}', { params, body });
}

function Actions({ name, topic, paused }: Schedule): ReactNode {
  const params = { path: { name } };
  const run = useAction({
    run: () => api.POST('/api/schedules/{name}/run', { params }),
    done: () => 'Published 1 message.',
    notifyFailure: true,
  });
  const pause = useAction({ run: () => setPaused(name, !paused), notifyFailure: true });
  const askToDelete = (): void =>
    askFirst({
      title: 'Delete this schedule?',
      text: (
        <>
          <b>{name}</b> will not run again. What it has published stays.
        </>
      ),
      submitLabel: 'Delete schedule',
      run: () => api.DELETE('/api/schedules/{name}', { params }),
      done: () => 'Deleted the schedule.',
    });
  if (!useAccess().may('write', topic)) return null;
  return (
    <Group gap="xs" wrap="nowrap" justify="flex-end">
      <Button size="compact-xs" variant="default" loading={run.isPending} onClick={() => run.mutate()}>
        Run now
      </Button>
      <Button size="compact-xs" variant="default" loading={pause.isPending} onClick={() => pause.mutate()}>
        {paused ? 'Resume' : 'Pause'}
      </Button>
      <Button size="compact-xs" variant="default" onClick={askToDelete}>
        Delete
      </Button>
    </Group>
  );
}
