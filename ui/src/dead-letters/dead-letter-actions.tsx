import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import type { DeadLetterSelection } from '../api/types';
import { askFirst } from '../components/dialogs';
import { plural } from '../format/numbers';

export interface Chosen {
  selection: DeadLetterSelection;
  count: number;
  onDone?: () => void;
}

const QUOTED_ERROR_MAX = 200;

/** Counts what matches now, and leaves out whatever fails while the user is deciding. */
export async function chooseMatching(
  filter: Pick<DeadLetterSelection, 'topic' | 'group' | 'key' | 'error'>,
): Promise<Chosen> {
  const { items, total } = await dataOf(
    api.GET('/api/dead-letters', { params: { query: { ...filter, limit: 1, payload_bytes: 0 } } }),
  );
  if (!items[0]) throw new Error('No dead letter matches any more.');
  // The API cuts times to whole seconds.
  const to = new Date(Date.parse(items[0].failed_at) + 1000).toISOString();
  return { selection: { ...filter, to, all: true }, count: total };
}

function describe({ selection: { topic, group, key, error, ids }, count }: Chosen): ReactNode {
  return (
    <>
      <b>{plural(count, 'dead letter')}</b>
      {topic ? (
        <>
          {' '}
          from <b>{topic}</b>
        </>
      ) : ids ? (
        ' that you chose'
      ) : (
        ' from all topics'
      )}
      {group && (
        <>
          , failed in <b>{group}</b>
        </>
      )}
      {key && (
        <>
          , with the key <b>{key}</b>
        </>
      )}
      {error === '' && ', with no error text'}
      {error &&
        `, with the error “${error.slice(0, QUOTED_ERROR_MAX)}${error.length > QUOTED_ERROR_MAX ? '…' : ''}”`}
    </>
  );
}

export function askToRequeue(chosen: Chosen): void {
  askFirst({
    title: 'Requeue dead letters?',
    text: (
      <>This requeues {describe(chosen)}. Each goes back to the group that failed it, with fresh attempts.</>
    ),
    submitLabel: 'Requeue',
    harmless: true,
    run: () => dataOf(api.POST('/api/dead-letters/requeue', { body: chosen.selection })),
    done: ({ requeued }) => `Requeued ${plural(requeued, 'message')}.`,
    onDone: chosen.onDone,
  });
}

export function askToDiscard(chosen: Chosen): void {
  askFirst({
    title: 'Discard dead letters?',
    text: <>This deletes {describe(chosen)}. It cannot be undone.</>,
    submitLabel: 'Discard',
    run: () => dataOf(api.POST('/api/dead-letters/discard', { body: chosen.selection })),
    done: ({ discarded }) => `Discarded ${plural(discarded, 'dead letter')}.`,
    onDone: chosen.onDone,
  });
}
