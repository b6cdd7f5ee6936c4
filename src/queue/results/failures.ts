import type { Queryable } from '../../database/database';
import { firstIdIn } from '../log/first-id';
import { byTopic } from '../log/lock-order';
import type { LogEntry } from '../publish/log-entry';

/** In the transaction that appends dead letters of one topic's messages. */
export async function recordFailures(
  transaction: Queryable,
  topicId: number,
  letters: readonly LogEntry[],
): Promise<void> {
  if (letters.length === 0) return;
  const failures = letters.map(({ origin, key }) => ({
    id: firstIdIn(origin),
    delivered_id: origin?.originalId,
    group_name: origin?.group,
    error: origin?.error ?? '',
    key,
  }));
  await transaction.query('SELECT queueti.record_failures($1, $2)', [topicId, JSON.stringify(failures)]);
}

/** In the transaction that appends copies: a message that has another chance is pending again. */
export async function forgetFailures(transaction: Queryable, copies: readonly LogEntry[]): Promise<void> {
  for (const [topicId, some] of byTopic(copies, ({ partition }) => partition.topicId)) {
    await transaction.query('SELECT queueti.forget_failures($1, $2, $3)', [
      topicId,
      some.map(({ origin }) => firstIdIn(origin)),
      some.map(({ onlyGroupId }) => onlyGroupId),
    ]);
  }
}
