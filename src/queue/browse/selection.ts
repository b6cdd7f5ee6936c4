import type { Queryable } from '../../database/database';
import { requireStorableText } from '../../database/require-name';
import { parseMessageId } from '../log/message-id';
import { MESSAGE_STATUSES, type MessageFilter } from './browse.types';
import type { Measured } from './costly-cache';
import { type Slice, parseRuns } from './offset-runs';

const PARTITIONS_A_QUERY = 10_000;

/** A filter as the JSON that `select_offsets` takes. */
export function filterJson({ from, to, ...filter }: MessageFilter): string {
  const ids = filter.ids?.map((id) => id.toLowerCase());
  const maybeIds = ids ?? (filter.transactionId === undefined ? [] : [filter.transactionId]);
  const json = {
    ...filter,
    ids,
    places: maybeIds.flatMap((id) => parseMessageId(id) ?? []),
    statuses: filter.statuses ?? MESSAGE_STATUSES,
    fromMs: from && Math.max(0, from.getTime()),
    toMs: to && Math.max(0, to.getTime()),
  };
  return JSON.stringify(json, (field, value: unknown) => {
    if (typeof value === 'string') requireStorableText(/^\d+$/.test(field) ? 'a name' : field, value);
    return value;
  });
}

/** The offsets that match a filter now, a topic's partitions together as far as one query reaches. */
export async function* selectSlices(database: Queryable, filter: MessageFilter): AsyncGenerator<Slice> {
  const json = filterJson(filter);
  for (let after = 0; ;) {
    const rows = await database.query<{ topicId: number; partitionId: number; offsets: string }>(
      `SELECT topic_id AS "topicId", partition_id AS "partitionId", offsets::text
       FROM queueti.select_offsets($1, $2, $3) ORDER BY topic_id, partition_id`,
      [json, PARTITIONS_A_QUERY, after],
    );
    for (const { topicId, partitionId, offsets } of rows) {
      after = Math.max(after, partitionId);
      if (offsets !== '{}') yield { topicId, partitionId, runs: parseRuns(offsets) };
    }
    if (rows.length < PARTITIONS_A_QUERY) return;
  }
}

export async function countSelected(database: Queryable, json: string): Promise<Measured<number>> {
  const total = { value: 0, work: 0 };
  for (let after = 0; ;) {
    const [row] = await database.query<{ partitions: number; last: number; count: number; work: number }>(
      `SELECT count(*) AS partitions, max(partition_id) AS last, coalesce(sum(examined), 0)::bigint AS work,
         coalesce(sum(queueti.offsets_count(offsets)), 0)::bigint AS count
       FROM queueti.select_offsets($1, $2, $3)`,
      [json, PARTITIONS_A_QUERY, after],
    );
    total.value += row.count;
    total.work += row.work;
    if (row.partitions < PARTITIONS_A_QUERY) return total;
    after = row.last;
  }
}
