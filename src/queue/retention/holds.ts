import { Injectable } from '@nestjs/common';
import type { Queryable } from '../../database/database';

const WHOLE_TOPIC = 0;

const PUT = `
  INSERT INTO queueti.holds (topic_id, holder, partition_id, from_offset)
  SELECT $1::integer, $2, * FROM unnest($3::bigint[], $4::bigint[])
  ON CONFLICT (topic_id, partition_id, holder) DO UPDATE SET from_offset = excluded.from_offset`;

/**
 * Keeps messages for a reader that is not a group. While a topic has a hold, reaping spares what the holder has yet to
 * pass, and an upsert appends instead of overwriting. A purge or a time limit still deletes.
 */
@Injectable()
export class Holds {
  /** From the start of every partition, present and future. */
  async take(transaction: Queryable, topicId: number, holder: string): Promise<void> {
    await transaction.query(PUT, [topicId, holder, [WHOLE_TOPIC], [1]]);
  }

  /** The holder wants these partitions only from these offsets on. */
  async move(
    transaction: Queryable,
    topicId: number,
    holder: string,
    from: ReadonlyMap<number, number>,
  ): Promise<void> {
    const partitionIds = [...from.keys()];
    await transaction.query(PUT, [topicId, holder, partitionIds, [...from.values()]]);
    const passed = [...from.values()].map((offset) => `{[1,${offset})}`);
    await transaction.query('SELECT queueti.note_to_reap($1, $2, $3)', [topicId, partitionIds, passed]);
  }

  async release(transaction: Queryable, topicId: number, holder: string): Promise<void> {
    await transaction.query('SELECT queueti.note_change($1)', [topicId]);
    await transaction.query('DELETE FROM queueti.holds WHERE topic_id = $1 AND holder = $2', [
      topicId,
      holder,
    ]);
  }
}
