import { Badge, Button, Group, Stack, Text, TextInput } from '@mantine/core';
import { useInputState } from '@mantine/hooks';
import { useQuery } from '@tanstack/react-query';
import cronstrue from 'cronstrue';
import type { ReactNode, SyntheticEvent } from 'react';
import { api, dataOf } from '../api/client';
import { REFRESH_MS } from '../api/queries';
import type { Schedule } from '../api/types';
import { useAction } from '../api/use-action';
import { Failure } from '../components/failure';
import { Loaded } from '../components/loaded';
import { Panel } from '../components/panel';
import { RelativeTime } from '../components/values';
import { formatTime } from '../format/times';

export function SchedulePanel(): ReactNode {
  const query = useQuery({
    queryKey: ['schedule'],
    queryFn: () => dataOf(api.GET('/api/admin/delete-reaper/schedule')),
    refetchInterval: REFRESH_MS,
  });
  return (
    <Panel
      title="Delete schedule"
      description="When the delete reaper runs. A change reaches every broker at once."
      actions={
        query.data &&
        (query.data.active ? <Badge color="teal">Active</Badge> : <Badge color="gray">Not configured</Badge>)
      }
    >
      <Loaded query={query}>{(stored) => <ScheduleForm key={stored.schedule} stored={stored} />}</Loaded>
    </Panel>
  );
}

/** Empty for the forms that only the broker knows, such as `@every`. */
function inWords(cron: string): string {
  try {
    return `${cronstrue.toString(cron, { use24HourTimeFormat: true, verbose: true })}, in the broker's time zone.`;
  } catch {
    return '';
  }
}

function ScheduleForm({ stored }: { stored: Schedule }): ReactNode {
  const [typed, setTyped] = useInputState(stored.schedule);
  const schedule = typed.trim();
  const changed = schedule !== stored.schedule;
  const save = useAction({
    run: () => api.PUT('/api/admin/delete-reaper/schedule', { body: { schedule } }),
    done: () => (schedule ? 'Saved the schedule.' : 'Turned the schedule off.'),
  });
  const submit = (event: SyntheticEvent): void => {
    event.preventDefault();
    save.mutate();
  };
  return (
    <Stack component="form" gap="xs" onSubmit={submit}>
      <Group align="flex-end" gap="xs">
        <TextInput
          label="Cron expression"
          description="Five fields, @daily or @every 90m. Empty turns it off."
          placeholder="0 2 * * *"
          flex="0 1 24rem"
          className="monospace-input"
          value={typed}
          onChange={setTyped}
        />
        <Button type="submit" disabled={!changed} loading={save.isPending}>
          Save
        </Button>
      </Group>
      <Text size="sm">
        {schedule ? inWords(schedule) : 'Expired messages stay until you run the delete reaper.'}{' '}
        {stored.next_run && !changed && (
          <>
            Next run: {formatTime(stored.next_run)} (<RelativeTime time={stored.next_run} />
            ).
          </>
        )}
      </Text>
      <Failure error={save.error} />
    </Stack>
  );
}
