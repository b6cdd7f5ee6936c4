import { jsonOf, preparedCall, type Queryable } from '../../database/database';
import { messageId } from '../log/message-id';
import type { Published } from '../queue.types';
import { column, runningTotals } from './append-parameters';
import { concatenate } from './concatenate';
import type { AppendJob, LogEntry } from './log-entry';
import type { Written } from './log-writer';

interface Stored {
  readonly heads: number[];
  readonly createdAtMs: number;
  readonly woke: boolean;
}

const APPEND_SPREAD = preparedCall('append_spread', 12);
/** With more, sharing rows saves more than the short way does. */
const MESSAGES_PER_PARTITION_MAX = 1.25;

function fitsBeside(first: LogEntry, entry: LogEntry): boolean {
  return (
    (entry.key ?? entry.transactionId ?? entry.origin ?? entry.onlyGroupId ?? entry.createdAtMs ?? null) ===
      null &&
    entry.partition.topicId === first.partition.topicId &&
    entry.ttlMs === first.ttlMs &&
    entry.producer === first.producer &&
    entry.cipherKeyId === first.cipherKeyId
  );
}

/** Runs `append_spread.sql`. Undefined, with nothing written, if the jobs have to go the usual way. */
export async function appendSpread(
  database: Queryable,
  jobs: readonly AppendJob[],
): Promise<Written | undefined> {
  if (jobs.some(({ batchId }) => batchId !== undefined)) return undefined;
  const entries = concatenate(jobs.map((job) => job.entries));
  const [first] = entries;
  if (!entries.every((entry) => fitsBeside(first, entry))) return undefined;

  const counts = new Map<number, number>();
  const ranks = entries.map(({ partition: { id } }) => {
    const rank = (counts.get(id) ?? 0) + 1;
    counts.set(id, rank);
    return rank;
  });
  if (entries.length > counts.size * MESSAGES_PER_PARTITION_MAX) return undefined;

  const partitionIds = [...counts.keys()].sort((left, right) => left - right);
  const [json] = await database.call(APPEND_SPREAD, [
    first.partition.topicId,
    partitionIds,
    partitionIds.map((id) => counts.get(id)),
    first.ttlMs ? Math.round(first.ttlMs) : null,
    first.producer,
    first.cipherKeyId,
    entries.map(({ partition }) => partition.id),
    ranks,
    Buffer.concat(entries.map(({ payload }) => payload)),
    runningTotals(0, entries, ({ payload }) => payload.length),
    column(entries, ({ metadata }) => metadata),
    column(entries, ({ traceId }) => traceId),
  ]);
  const stored = jsonOf(json) as Stored | null;
  if (!stored) return undefined;

  const heads = new Map<number, number>();
  partitionIds.forEach((id, slot) => heads.set(id, stored.heads[slot]));
  let at = 0;
  const resultOf = ({ partition }: LogEntry): Published => {
    const offset = (heads.get(partition.id) as number) + ranks[at++];
    return { outcome: 'appended', id: messageId(partition.id, offset, stored.createdAtMs), partition };
  };
  return { published: jobs.map((job) => job.entries.map(resultOf)), woke: stored.woke };
}
