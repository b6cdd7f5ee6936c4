import { Radio, Stack, TextInput } from '@mantine/core';
import { useForm } from '@mantine/form';
import { type ReactNode, useState } from 'react';
import { api, dataOf } from '../api/client';
import type { GroupStats } from '../api/types';
import { useAction } from '../api/use-action';
import { countMessages, useCount } from '../api/use-count';
import { Consequence } from '../components/consequence';
import { askFirst, closeDialog, DialogForm } from '../components/dialogs';
import { NameInput } from '../components/fields';
import { plural } from '../format/numbers';
import { toIsoTime } from '../format/times';

export function RegisterGroupForm({ topic }: { topic: string }): ReactNode {
  const [name, setName] = useState('');
  const register = useAction({
    run: () =>
      api.POST('/api/topics/{topic}/consumer-groups', {
        params: { path: { topic } },
        body: { consumer_group: name },
      }),
    done: () => `Registered ${name}.`,
    onDone: closeDialog,
  });
  return (
    <DialogForm action={register} onSubmit={register.mutate} submitLabel="Register">
      <NameInput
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
  const scope = { topic, partition: partition || undefined };
  const counters = {
    start: () => countMessages({ ...scope, status: 'all' }),
    time: time ? () => countMessages({ ...scope, status: 'all', from: toIsoTime(time) }) : undefined,
    end: () => countMessages({ ...scope, group: group.name }),
  };
  const count = useCount(form.values, counters[to]);
  const consequence = (messages: number): string =>
    ({
      start: `goes back over ${plural(messages, 'stored message')}, including those it has acked.`,
      time: `gets the ${plural(messages, 'stored message')} from that time on, and skips all earlier ones.`,
      end: `skips its backlog of ${plural(messages, 'message')}.`,
    })[to];
  return (
    <DialogForm
      action={seek}
      onSubmit={seek.mutate}
      submitLabel="Move group"
      danger
      disabled={!count.isSuccess}
    >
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
      <NameInput label="Partition" placeholder="All partitions" {...form.getInputProps('partition')} />
      <Consequence count={count} color="orange">
        {(messages) => (
          <>
            <b>{group.name}</b> {consequence(messages)} Its leases are cancelled.
          </>
        )}
      </Consequence>
    </DialogForm>
  );
}

export function askToRemoveGroup(topic: string, { name: group }: GroupStats): void {
  askFirst({
    title: 'Remove this group?',
    count: () => countMessages({ topic, group }),
    text: (lag) => (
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
