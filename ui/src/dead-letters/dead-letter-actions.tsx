import { TextInput } from '@mantine/core';
import type { ReactNode } from 'react';
import { api, dataOf } from '../api/client';
import type { DeadLetterSelection } from '../api/types';
import { askFirst } from '../components/dialogs';
import { plural } from '../format/numbers';
import type { DeadLetterFilter } from './dead-letter-filter';

interface Chosen {
  selection: DeadLetterSelection;
  count: number;
  /** The text behind the selection's digest. */
  error?: string;
}

/** Some dead letters by their ids, or all that match a filter. */
export type Choice = DeadLetterFilter & { ids?: string[] };

const QUOTED_ERROR_MAX = 200;

/** Counts what matches now, and leaves out whatever fails while the user is deciding. */
async function choose({ ids, ...filter }: Choice): Promise<Chosen> {
  if (ids) return { selection: { ...filter, ids }, count: ids.length };
  const query = { ...filter, limit: 1, payload_bytes: 0, count: 'exact' as const };
  const { items, total } = await dataOf(api.GET('/api/dead-letters', { params: { query } }));
  if (!items[0]) throw new Error('No dead letter matches any more.');
  // The API cuts times to whole seconds.
  const to = new Date(Date.parse(items[0].failed_at) + 1000).toISOString();
  return {
    selection: { ...filter, to, all: true },
    count: total,
    error: filter.error_digest && items[0].error,
  };
}

function describe({ selection: { topic, group, key, ids }, count, error }: Chosen): ReactNode {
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

export function askToRequeue(choice: Choice): void {
  let toGroup = '';
  askFirst({
    title: 'Requeue dead letters?',
    count: () => choose(choice),
    text: (chosen) => (
      <>This requeues {describe(chosen)}. Each goes back to the group that failed it, with fresh attempts.</>
    ),
    fields: (
      <TextInput
        label="Give them to another group"
        description="Needed if the group that failed them has been removed."
        onChange={({ currentTarget }) => (toGroup = currentTarget.value.trim())}
      />
    ),
    submitLabel: 'Requeue',
    harmless: true,
    run: ({ selection }) =>
      dataOf(
        api.POST('/api/dead-letters/requeue', { body: { ...selection, to_group: toGroup || undefined } }),
      ),
    done: ({ requeued }) => `Requeued ${plural(requeued, 'message')}.`,
  });
}

export function askToDiscard(choice: Choice, onDone?: () => void): void {
  askFirst({
    title: 'Discard dead letters?',
    count: () => choose(choice),
    text: (chosen) => <>This deletes {describe(chosen)}. It cannot be undone.</>,
    submitLabel: 'Discard',
    run: ({ selection }) => dataOf(api.POST('/api/dead-letters/discard', { body: selection })),
    done: ({ discarded }) => `Discarded ${plural(discarded, 'dead letter')}.`,
    onDone,
  });
}
