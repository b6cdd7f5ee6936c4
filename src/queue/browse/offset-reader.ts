import { Injectable } from '@nestjs/common';
import { ReplyMemory } from '../../cluster/memory/reply-memory';
import { Database } from '../../database/database';
import { TopicsService } from '../../topics/topics.service';
import { messageId } from '../log/message-id';
import { PayloadCipher } from '../log/payload-cipher';
import type { StoredRow } from '../log/stored-row';

/** The default partition has a log of its own for each priority. */
export interface LogName {
  readonly partition: string;
  readonly priority: number;
}

export interface ReadRequest extends LogName {
  readonly topic: string;
  readonly position: number;
  readonly bytesMax: number;
}

export interface Bounds {
  /** The position of the oldest stored message, or else `end`. */
  readonly start: number;
  /** The position that the next message will get. */
  readonly end: number;
}

export interface ReadMessage {
  readonly position: number;
  readonly transactionId: string;
  readonly payload: Buffer;
  readonly createdAt: Date;
}

export interface Read extends Bounds {
  readonly messages: ReadMessage[];
}

export interface WrittenPartition extends LogName, Bounds {
  readonly id: number;
  readonly publicId: string;
  readonly writtenAt: Date;
}

interface ReadRow extends Pick<
  StoredRow,
  'log_offset' | 'created_at' | 'transaction_id' | 'payload' | 'cipher_key_id'
> {
  readonly slot: number;
  readonly partition_id: number;
  readonly start_position: number;
  readonly end_position: number;
  readonly message_position: number | null;
}

/** As `read_from.sql` counts a message beside its own bytes. */
const MESSAGE_BYTES = 128;

const WRITTEN = `
  SELECT id, public_id AS "publicId", name AS partition, priority, last_append_at AS "writtenAt", first_position + head AS end,
    first_position + coalesce((
      SELECT first_offset - 1 FROM queueti.packs WHERE topic_id = $1 AND partition_id = p.id ORDER BY last_offset LIMIT 1), head) AS start
  FROM queueti.partitions p WHERE topic_id = $1 AND id > $2 AND last_append_at >= coalesce($3::timestamptz, '-infinity')
  ORDER BY id LIMIT $4`;

/** An append reads the clock before it commits, but not before its transaction begins. */
const SAFE_TIME = `
  SELECT date_trunc('milliseconds', least(now(), min(xact_start))) AS at FROM pg_stat_activity
  WHERE datname = current_database() AND backend_type = 'client backend'`;

/**
 * Reads partitions by position, for readers that keep their own place. Positions count from 0, and a name's never
 * repeat: a partition that is created after others were removed starts beyond all that those held.
 */
@Injectable()
export class OffsetReader {
  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly cipher: PayloadCipher,
    private readonly replies: ReplyMemory,
  ) {}

  /** Undefined for a partition that does not exist. A position outside its bounds gives no message. */
  async read(requests: readonly ReadRequest[], bytesMax: number): Promise<(Read | undefined)[]> {
    const reads = new Map<ReadRequest, Read>();
    let bytesLeft = bytesMax;
    for (const name of new Set(requests.map(({ topic }) => topic))) {
      const topic = await this.topics.reload(name);
      if (!topic) continue;
      const wanted = requests.filter((request) => request.topic === name);
      const columns = (['partition', 'priority', 'position', 'bytesMax'] as const).map((key) =>
        wanted.map((request) => request[key]),
      );
      const rows = await this.replies.read(() =>
        this.database.query<ReadRow>('SELECT * FROM queueti.read_from($1, $2, $3, $4, $5, $6, $7)', [
          topic.id,
          ...columns,
          bytesLeft,
          bytesLeft === bytesMax,
        ]),
      );
      for (const row of rows) {
        const request = wanted[row.slot - 1];
        if (row.message_position === null) {
          reads.set(request, { start: row.start_position, end: row.end_position, messages: [] });
        } else {
          reads.get(request)?.messages.push(this.toMessage(row, row.message_position));
          bytesLeft -= row.payload.length + MESSAGE_BYTES;
        }
      }
    }
    return requests.map((request) => reads.get(request));
  }

  /** Every append from before this time is visible to the reads that follow. */
  async safeTime(): Promise<Date> {
    return (await this.database.query<{ at: Date }>(SAFE_TIME))[0].at;
  }

  /** The partitions appended to at or after a time, in the order of their creation. Null if there is no such topic. */
  async writtenSince(
    topicName: string,
    since: Date | undefined,
    { afterId, limit }: { afterId: number; limit: number },
  ): Promise<WrittenPartition[] | null> {
    const topic = await this.topics.reload(topicName);
    if (!topic || topic.provisional) return null;
    return this.database.query<WrittenPartition>(WRITTEN, [topic.id, afterId, since, limit]);
  }

  private toMessage(row: ReadRow, position: number): ReadMessage {
    const { created_at: createdAt } = row;
    return {
      position,
      transactionId: row.transaction_id ?? messageId(row.partition_id, row.log_offset, createdAt.getTime()),
      payload: this.cipher.open(row.payload, row.cipher_key_id),
      createdAt,
    };
  }
}
