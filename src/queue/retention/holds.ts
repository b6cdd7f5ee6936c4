import { Injectable } from '@nestjs/common';
import type { Queryable } from '../../database/database';

type Transaction = Pick<Queryable, 'query'>;

const WHOLE_TOPIC = 0;

const PUT = `
  INSERT INTO queueti.holds (topic_id, holder, partition_id, from_offset)
  SELECT $1::integer, $2, * FROM unnest($3::bigint[], $4::bigint[])
  ON CONFLICT (topic_id, partition_id, holder) DO UPDATE SET from_offset = excluded.from_offset`;

const OFFSETS_AT = `
  SELECT id, queueti.offset_at_time($1, id, $2) AS "offset" FROM queueti.partitions_since($1, NULL)`;

/**
 * Keeps messages for a reader that is not a group. While a topic has a hold, reaping spares what the holder has yet to
 * pass, and an upsert appends instead of overwriting. A purge or a time limit still deletes.
 */
@Injectable()
export class Holds {
  /** From the start of every partition, present and future. */
  async take(transaction: Transaction, topicId: number, holder: string): Promise<void> {
    await transaction.query(PUT, [topicId, holder, [WHOLE_TOPIC], [1]]);
  }

  /** The holder wants these partitions only from these offsets on. */
  async move(
    transaction: Transaction,
    topicId: number,
    holder: string,
    from: ReadonlyMap<number, number>,
  ): Promise<void> {
    const partitionIds = [...from.keys()];
    await transaction.query(PUT, [topicId, holder, partitionIds, [...from.values()]]);
    const passed = [...from.values()].map((offset) => `{[1,${offset})}`);
    await transaction.query('SELECT queueti.note_to_reap($1, $2, $3)', [topicId, partitionIds, passed]);
  }

  /** The holder wants only the messages created from this time on. */
  async moveToTime(transaction: Transaction, topicId: number, holder: string, at: Date): Promise<void> {
    const rows = await transaction.query<{ id: number; offset: number }>(OFFSETS_AT, [topicId, at]);
    await this.move(transaction, topicId, holder, new Map(rows.map(({ id, offset }) => [id, offset])));
  }

  async release(transaction: Transaction, topicId: number, holder: string): Promise<void> {
    await transaction.query('SELECT queueti.note_change($1)', [topicId]);
    await transaction.query('DELETE FROM queueti.holds WHERE topic_id = $1 AND holder = $2', [
      topicId,
      holder,
    ]);
  }
}
