import type { MessageFilter } from '../api/types';
import { shortId } from '../format/ids';

/** The conditions of a list, other than its topic and status, that an action on the list keeps to. */
export type Narrowing = Pick<MessageFilter, 'group' | 'partition' | 'key' | 'id' | 'transaction_id'>;

export function narrowingOf({ group, partition, key, id, transaction_id }: MessageFilter): Narrowing {
  return { group, partition, key, id, transaction_id };
}

/** Follows "messages of a topic". Empty if there is no condition. */
export function describeNarrowing({ partition, key, id, transaction_id: transactionId }: Narrowing): string {
  return [
    partition && ` in the partition ${partition}`,
    key && ` with the key ${key}`,
    id && ` with the id ${shortId(id)}`,
    transactionId && ` with the transaction id ${transactionId}`,
  ].join('');
}
