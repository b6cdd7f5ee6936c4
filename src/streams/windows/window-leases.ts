import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { Database } from '../../database/database';
import { messageId } from '../../queue/log/message-id';
import { PayloadCipher } from '../../queue/log/payload-cipher';
import { PartitionsService } from '../../topics/partitions.service';
import type { WindowGroup } from './window-group.entity';
import { type AckedWindow, WindowHolds } from './window-holds';
import type { WindowStream } from './window-stream.entity';
import { WindowWaiters } from './window-waiters';

export interface WindowLease {
  /** Stays the same when the window is delivered again. */
  readonly id: string;
  readonly receipt: string;
  /** The partitions' name; empty when the stream is not partitioned. */
  readonly key: string;
  readonly startAt: Date;
  readonly endAt: Date;
  /** It reached its size limit, and the rest of its time slice follows. */
  readonly partial: boolean;
}

export interface WindowMessage {
  readonly id: string;
  readonly topic: string;
  readonly partition: string;
  readonly payload: Buffer;
  readonly createdAt: Date;
}

export interface WindowHolder {
  readonly topics: readonly string[];
  readonly group: string;
}

interface MessageRow extends Pick<WindowMessage, 'payload' | 'createdAt'> {
  readonly partitionId: number;
  readonly offset: number;
  readonly cipherKeyId: string | null;
}

const LEASE = `
  SELECT id, receipt, key, start_at AS "startAt", end_at AS "endAt", partial
  FROM queueti.lease_window($1, $2, $3, $4, $5, $6, $7, $8)`;

/** A message published from now on is in no window that closes before the next slice does. */
const READY_IN = `
  SELECT queueti.epoch_ms(least(
    queueti.slice_start(now() - $3 * interval '1 millisecond', $2) + ($2::bigint + $3) * interval '1 millisecond',
    (SELECT min(due_at) FROM queueti.windows WHERE group_id + 0 = $1))) - queueti.epoch_ms(now()) AS ms`;

const MESSAGES = `
  SELECT partition_id AS "partitionId", log_offset AS "offset", payload, cipher_key_id AS "cipherKeyId",
    created_at AS "createdAt"
  FROM queueti.window_messages($1, $2)`;

const IS_LIVE = 'receipt = $1 AND due_at > statement_timestamp()';
const STREAM_ID = '(SELECT stream_id FROM queueti.window_groups g WHERE g.id = group_id) AS "streamId"';

const HOLDER = `
  SELECT s.topics, g.name AS "group" FROM queueti.windows w
  JOIN queueti.window_groups g ON g.id = w.group_id JOIN queueti.window_streams s ON s.id = g.stream_id
  WHERE ${IS_LIVE}`;

const EXTEND = `
  UPDATE queueti.windows SET due_at = greatest(due_at, statement_timestamp() + $2 * interval '1 millisecond')
  WHERE ${IS_LIVE} RETURNING due_at AS "dueAt"`;

const SETTLED = `${STREAM_ID}, group_id AS "groupId", key, partition_ids AS "partitionIds"`;

const SETTLE = {
  ack: `DELETE FROM queueti.windows WHERE ${IS_LIVE} AND id = $2 RETURNING ${SETTLED}`,
  release: `UPDATE queueti.windows SET receipt = NULL, due_at = now() WHERE ${IS_LIVE} AND id = $2 RETURNING ${SETTLED}`,
};

@Injectable()
export class WindowLeases {
  constructor(
    private readonly database: Database,
    private readonly cipher: PayloadCipher,
    private readonly waiters: WindowWaiters,
    private readonly settings: Settings,
    private readonly partitions: PartitionsService,
    private readonly holds: WindowHolds,
  ) {}

  async take(stream: WindowStream, group: WindowGroup): Promise<WindowLease | null> {
    const { topics, partitioned, durationMs, graceMs, leaseMs } = stream;
    const { popMessages, httpBodyBytes } = this.settings.limits;
    const values = [group.id, topics, partitioned, durationMs, graceMs, leaseMs, popMessages, httpBodyBytes];
    return (await this.database.query<WindowLease>(LEASE, values)).at(0) ?? null;
  }

  /** Until the next slice closes or a lease ends, by the database's clock. */
  async readyInMs({ durationMs, graceMs }: WindowStream, group: WindowGroup): Promise<number> {
    return (await this.database.query<{ ms: number }>(READY_IN, [group.id, durationMs, graceMs]))[0].ms;
  }

  /** Those that are still stored, oldest first. */
  async messagesOf(stream: WindowStream, { receipt }: WindowLease): Promise<WindowMessage[]> {
    const rows = await this.database.query<MessageRow>(MESSAGES, [receipt, stream.topics]);
    // The sort is stable, so each partition keeps its order. In SQL it would spill large payloads to disk.
    rows.sort((left, right) => left.createdAt.getTime() - right.createdAt.getTime());
    const partitions = await this.partitions.byIds([...new Set(rows.map(({ partitionId }) => partitionId))]);
    return rows.flatMap(({ partitionId, offset, cipherKeyId, payload, createdAt }) => {
      const partition = partitions.get(partitionId);
      if (!partition) return [];
      return {
        id: messageId(partitionId, offset, createdAt.getTime()),
        topic: partition.topic,
        partition: partition.name,
        payload: this.cipher.open(payload, cipherKeyId),
        createdAt,
      };
    });
  }

  /** Null unless the lease is live. */
  async holderOf(receipt: string): Promise<WindowHolder | null> {
    return (await this.database.query<WindowHolder>(HOLDER, [receipt])).at(0) ?? null;
  }

  /** Gives the lease's new end, or null unless it was live. */
  async extend(receipt: string, ms: number): Promise<Date | null> {
    return (await this.database.query<{ dueAt: Date }>(EXTEND, [receipt, ms])).at(0)?.dueAt ?? null;
  }

  /** Says whether the lease was live and held this window. */
  async settle(
    { receipt, id }: Pick<WindowLease, 'receipt' | 'id'>,
    action: 'ack' | 'release',
  ): Promise<boolean> {
    const settled = await this.database.transaction(async (transaction) => {
      const window = (
        await transaction.query<AckedWindow & { streamId: string }>(SETTLE[action], [receipt, id])
      ).at(0);
      if (window && action === 'ack') await this.holds.pass(transaction, window);
      return window;
    });
    if (settled) this.waiters.wake(settled.streamId);
    return settled !== undefined;
  }
}
