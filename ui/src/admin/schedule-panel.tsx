import { Badge, Button, Group, Text, TextInput } from '@mantine/core';
import { useQuery } from '@tanstack/react-query';
import cronstrue from 'cronstrue';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { REFRESH_MS } from '../api/queries';
import type { Schedule } from '../api/types';
import { useAction } from '../api/use-action';
import { ActionForm } from '../components/action-form';
import { Failure } from '../components/failure';
import { Loaded } from '../components/loaded';
import { Panel } from '../components/panel';
import { useEdits } from '../components/use-edits';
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
      <Loaded query={query}>{(stored) => <ScheduleForm stored={stored} />}</Loaded>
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
  const form = useEdits({ schedule: stored.schedule });
  const schedule = form.values.schedule.trim();
  const changed = schedule !== stored.schedule;
  const save = useAction<typeof form.values>({
    run: () => api.PUT('/api/admin/delete-reaper/schedule', { body: { schedule } }),
    done: () => (schedule ? 'Saved the schedule.' : 'Turned the schedule off.'),
    onReloaded: form.forget,
  });
  return (
    <ActionForm action={save} gap="xs" onSubmit={() => save.mutate(form.values)}>
      <Group align="flex-end" gap="xs">
        <TextInput
          label="Cron expression"
          description="Five fields, @daily or @every 90m. Empty turns it off."
          placeholder="0 2 * * *"
          flex="0 1 24rem"
          className="monospace-input"
          value={form.values.schedule}
          onChange={(event) => form.set('schedule', event.currentTarget.value)}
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
    </ActionForm>
  );
}
