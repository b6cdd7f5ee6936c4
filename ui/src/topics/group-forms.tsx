import { Alert, Radio, Stack, TextInput } from '@mantine/core';
import { useForm } from '@mantine/form';
import { useInputState } from '@mantine/hooks';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import type { GroupStats } from '../api/types';
import { useAction } from '../api/use-action';
import { askFirst, closeDialog, DialogForm } from '../components/dialogs';
import { plural } from '../format/numbers';
import { toIsoTime } from '../format/times';

export function RegisterGroupForm({ topic }: { topic: string }): ReactNode {
  const [name, setName] = useInputState('');
  const register = useAction({
    run: () =>
      api.POST('/api/topics/{topic}/consumer-groups', {
        params: { path: { topic } },
        body: { consumer_group: name.trim() },
      }),
    done: () => `Registered ${name}.`,
    onDone: closeDialog,
  });
  return (
    <DialogForm action={register} onSubmit={register.mutate} submitLabel="Register">
      <TextInput
        label="Name"
        description="The group gets every message that is not yet complete, and all later ones."
        required
        data-autofocus
        value={name}
        onChange={setName}
      />
    </DialogForm>
  );
}

export function SeekForm({ topic, group }: { topic: string; group: GroupStats }): ReactNode {
  const form = useForm<{ to: 'start' | 'time' | 'end'; time: string; partition: string }>({
    initialValues: { to: 'start', time: '', partition: '' },
  });
  const { to, time, partition } = form.values;
  const seek = useAction({
    run: () =>
      dataOf(
        api.POST('/api/topics/{topic}/consumer-groups/{group}/seek', {
          params: { path: { topic, group: group.name } },
          body: { to, partition, time: to === 'time' ? toIsoTime(time) : undefined },
        }),
      ),
    done: ({ partitions }) => `Moved ${group.name} in ${plural(partitions, 'partition')}.`,
    onDone: closeDialog,
  });
  const consequence = {
    start: 'gets every stored message again, including those it has acked.',
    time: 'gets the stored messages from that time on, and skips all earlier ones.',
    end: `skips its backlog${partition ? ' in that partition' : ` of ${plural(group.lag, 'message')}`}.`,
  }[to];
  return (
    <DialogForm action={seek} onSubmit={seek.mutate} submitLabel="Move group" danger>
      <Radio.Group label="Move to" {...form.getInputProps('to')}>
        <Stack gap="xs" mt="xs">
          <Radio value="start" label="The oldest stored message" data-autofocus />
          <Radio value="time" label="A time" />
          <Radio value="end" label="The end" />
        </Stack>
      </Radio.Group>
      {to === 'time' && (
        <TextInput
          type="datetime-local"
          step={1}
          label="Time"
          description="In your time zone."
          required
          {...form.getInputProps('time')}
        />
      )}
      <TextInput label="Partition" placeholder="All partitions" {...form.getInputProps('partition')} />
      <Alert color="orange">
        <b>{group.name}</b> {consequence} Its leases are cancelled.
      </Alert>
    </DialogForm>
  );
}

export function askToRemoveGroup(topic: string, { name: group, lag }: GroupStats): void {
  askFirst({
    title: 'Remove this group?',
    text: (
      <>
        This removes <b>{group}</b> from <b>{topic}</b>, with its position and its backlog of{' '}
        {plural(lag, 'message')}. Messages that only it still needed may be deleted.
      </>
    ),
    submitLabel: 'Remove group',
    run: () =>
      api.DELETE('/api/topics/{topic}/consumer-groups/{group}', { params: { path: { topic, group } } }),
    done: () => `Removed ${group}.`,
  });
}
