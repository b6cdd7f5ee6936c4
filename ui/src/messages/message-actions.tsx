import { Text, TextInput } from '@mantine/core';
import { useInputState } from '@mantine/hooks';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import { useAction } from '../api/use-action';
import { askFirst, closeDialog, DialogForm } from '../components/dialogs';
import { plural } from '../format/numbers';

export function NackForm({ id, group }: { id: string; group: string }): ReactNode {
  const [error, setError] = useInputState('');
  const nack = useAction({
    run: () =>
      api.POST('/api/messages/{id}/nack', {
        params: { path: { id } },
        body: { consumer_group: group, error },
      }),
    done: () => 'Nacked the message.',
    onDone: closeDialog,
  });
  return (
    <DialogForm action={nack} onSubmit={nack.mutate} submitLabel="Nack message" danger>
      <Text size="sm">
        This takes the message from its consumer in <b>{group}</b> and costs an attempt. It is retried if it
        has attempts left.
      </Text>
      <TextInput label="Reason" data-autofocus value={error} onChange={setError} />
    </DialogForm>
  );
}

export function askToPurgeKey(topic: string, key: string, onDone: () => void): void {
  askFirst({
    title: 'Purge this key?',
    text: (
      <>
        This deletes every unfinished message of <b>{topic}</b> with the key <b>{key}</b>, for all groups. It
        cannot be undone.
      </>
    ),
    submitLabel: 'Delete messages',
    run: () =>
      dataOf(api.DELETE('/api/topics/{topic}/messages/by-key/{key}', { params: { path: { topic, key } } })),
    done: ({ deleted }) => `Deleted ${plural(deleted, 'message')}.`,
    onDone,
  });
}

export function askToRequeueFailed(topic: string, group: string | undefined): void {
  askFirst({
    title: 'Requeue all failed messages?',
    text: (
      <>
        Every failed message of <b>{topic}</b>, whatever its partition or key, goes back to{' '}
        {group ? <b>{group}</b> : 'the group that failed it'} with fresh attempts.
      </>
    ),
    submitLabel: 'Requeue',
    harmless: true,
    run: () =>
      dataOf(
        api.POST('/api/topics/{topic}/requeue-failed', { params: { path: { topic } }, body: { group } }),
      ),
    done: ({ requeued }) => `Requeued ${plural(requeued, 'message')}.`,
  });
}
