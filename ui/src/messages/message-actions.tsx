import { Text, TextInput } from '@mantine/core';
import { useInputState } from '@mantine/hooks';
import type { ReactNode } from 'react';
import { api, ApiError, dataOf } from '../api/client';
import { useAction } from '../api/use-action';
import { countMessages } from '../api/use-count';
import { askFirst, closeDialog, DialogForm } from '../components/dialogs';
import { plural } from '../format/numbers';
import { describeNarrowing, type Narrowing } from './describe-filter';

interface NackFormProps {
  id: string;
  group: string;
  /** Of the lease that the user saw, so that a later one is left alone. */
  receipt: string;
}

export function NackForm({ id, group, receipt }: NackFormProps): ReactNode {
  const [error, setError] = useInputState('');
  const nack = useAction({
    run: () =>
      api
        .POST('/api/messages/{id}/nack', {
          params: { path: { id } },
          body: { consumer_group: group, receipt, error },
        })
        .catch((failure: unknown) => {
          if (!(failure instanceof ApiError && failure.status === 404)) throw failure;
          throw new Error(
            'Not nacked: the lease that you saw has ended. Close this to see how the message stands now.',
          );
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
    count: async () =>
      (await countMessages({ topic, key })) + (await countMessages({ topic, key, status: 'scheduled' })),
    text: (count) => (
      <>
        This deletes <b>{plural(count, 'unfinished message')}</b> of <b>{topic}</b> with the key <b>{key}</b>,
        for all groups. It cannot be undone.
      </>
    ),
    submitLabel: 'Delete messages',
    run: () =>
      dataOf(api.DELETE('/api/topics/{topic}/messages/by-key/{key}', { params: { path: { topic, key } } })),
    done: ({ deleted }) => `Deleted ${plural(deleted, 'message')}.`,
    onDone,
  });
}

/** A message counts once for each group that failed it. */
async function countFailed(topic: string, narrowing: Narrowing): Promise<number> {
  const { groups } = await dataOf(api.GET('/api/topics/{topic}', { params: { path: { topic } } }));
  const names = narrowing.group ? [narrowing.group] : groups.map(({ name }) => name);
  const counts = await Promise.all(
    names.map((group) => countMessages({ ...narrowing, topic, group, status: 'failed' })),
  );
  return counts.reduce((sum, count) => sum + count, 0);
}

export function askToRequeueFailed(topic: string, narrowing: Narrowing): void {
  askFirst({
    title: 'Requeue all failed messages?',
    count: () => countFailed(topic, narrowing),
    text: (count) => (
      <>
        This requeues <b>{plural(count, 'failed message')}</b> of <b>{topic}</b>
        {describeNarrowing(narrowing)}. Each goes back to{' '}
        {narrowing.group ? <b>{narrowing.group}</b> : 'the group that failed it'} with fresh attempts.
      </>
    ),
    submitLabel: 'Requeue',
    harmless: true,
    run: () =>
      dataOf(
        api.POST('/api/topics/{topic}/requeue-failed', { params: { path: { topic } }, body: narrowing }),
      ),
    done: ({ requeued }) => `Requeued ${plural(requeued, 'message')}.`,
  });
}

export function askToRequeueExpired(topic: string, narrowing: Narrowing): void {
  askFirst({
    title: 'Requeue all expired messages?',
    count: () => countMessages({ ...narrowing, topic, status: 'expired' }),
    text: (count) => (
      <>
        This requeues <b>{plural(count, 'expired message')}</b> of <b>{topic}</b>
        {describeNarrowing(narrowing)}. Each goes to every group that missed it, with a fresh time to live.
      </>
    ),
    submitLabel: 'Requeue',
    harmless: true,
    run: () =>
      dataOf(
        api.POST('/api/topics/{topic}/requeue-expired', { params: { path: { topic } }, body: narrowing }),
      ),
    done: ({ requeued }) => `Requeued ${plural(requeued, 'message')}.`,
  });
}
