import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { Database, type Queryable } from '../../database/database';
import type { Partition } from '../../topics/partition.entity';
import { TopicWakeups } from '../../topics/topic-wakeups';
import type { LogEntry } from '../publish/log-entry';
import { LogWriter } from '../publish/log-writer';
import type { MessageStatus } from '../browse/browse.types';
import { formatRuns } from '../browse/offset-runs';
import { messageId, parseMessageId } from '../log/message-id';
import type { MessageOrigin, Published } from '../queue.types';
import { columnsOf, lanesAfter, lanesOf, type Step } from './steps';

const STEP_BYTES = 8 * 2 ** 20;

interface SourceRow {
  partition_id: number;
  log_offset: number;
  created_at: Date;
  payload: Buffer;
  metadata: string | null;
  key: string | null;
  transaction_id: string | null;
  trace_id: string | null;
  producer: string | null;
  cipher_key_id: string | null;
  origin: MessageOrigin | null;
  superseded: boolean;
}

export interface Original {
  readonly id: string;
  readonly partitionId: number;
  readonly createdAtMs: number;
  readonly transactionId?: string;
  readonly origin: MessageOrigin;
}

export interface CopyPlan {
  /** Only messages that still have one of these statuses are copied. */
  readonly statuses: readonly MessageStatus[];
  /** The group whose status counts. It has settled the originals afterwards. */
  readonly settleForGroupId?: number;
  readonly removeOriginals?: boolean;
  /** Leave out a message whose key has a later value. */
  readonly latestOnly?: boolean;
  /** Every partition that `address` can name. */
  readonly targets: readonly Partition[];
  readonly address: (
    original: Original,
  ) => Pick<LogEntry, 'partition' | 'transactionId' | 'onlyGroupId' | 'ttlMs' | 'origin'>;
}

/**
 * Appends copies of stored messages. A copy and the end of its original commit together, under the
 * locks of both partitions, so two callers never both make it.
 */
@Injectable()
export class MessageCopier {
  constructor(
    private readonly database: Database,
    private readonly settings: Settings,
    private readonly writer: LogWriter,
    private readonly wakeups: TopicWakeups,
  ) {}

  /** Gives the number of copies. */
  async copy(step: Step, plan: CopyPlan): Promise<number> {
    let count = 0;
    while (step.length > 0) {
      const { copied, last } = await this.database.transaction((tx) => this.copySome(tx, step, plan));
      if (!last) break;
      count += copied;
      for (const topic of new Set(plan.targets.map((target) => target.topic))) this.wakeups.wake(topic);
      step = lanesAfter(step, last.partition_id, last.log_offset);
    }
    return count;
  }

  private async copySome(
    tx: Queryable,
    step: Step,
    plan: CopyPlan,
  ): Promise<{ copied: number; last?: SourceRow }> {
    const locked = [...step, ...plan.targets.map(({ topicId, id }) => ({ topicId, partitionId: id }))];
    await tx.query('SELECT queueti.lock_partitions($1, $2)', [
      locked.map(({ topicId }) => topicId),
      locked.map(({ partitionId }) => partitionId),
    ]);
    const rows = await tx.query<SourceRow>(
      'SELECT * FROM queueti.read_for_copy($1, $2, $3, $4, $5, $6, $7)',
      [...columnsOf(step), plan.settleForGroupId, plan.statuses, STEP_BYTES, plan.latestOnly ?? false],
    );
    const entries = rows.filter((row) => !row.superseded).map((row) => entryOf(row, plan));
    if (entries.length > 0) {
      const copies = await this.writer.copy(tx, entries);
      if (entries.some(({ onlyGroupId }) => onlyGroupId)) await skipForeignCopies(tx, copies);
      await this.endOriginals(
        tx,
        lanesOf(rows.map((row) => [step[0].topicId, row.partition_id, row.log_offset])),
        plan,
      );
    }
    return { copied: entries.length, last: rows.at(-1) };
  }

  private async endOriginals(tx: Queryable, originals: Step, plan: CopyPlan): Promise<void> {
    const lanes = 'unnest($2::bigint[], $3::int8multirange[]) lane (id, offsets)';
    if (plan.removeOriginals) {
      await tx.query(
        `SELECT queueti.remove_messages($1, id, offsets, $4 * interval '1 millisecond') FROM ${lanes}`,
        [...columnsOf(originals), this.settings.queue.dedupeWindowMs],
      );
    } else if (plan.settleForGroupId !== undefined) {
      await tx.query(`SELECT queueti.withdraw($1, id, offsets, $4) FROM ${lanes}`, [
        ...columnsOf(originals),
        plan.settleForGroupId,
      ]);
    }
  }
}

function entryOf(row: SourceRow, plan: CopyPlan): LogEntry {
  const createdAtMs = row.created_at.getTime();
  return {
    payload: row.payload,
    metadata: row.metadata,
    key: row.key,
    traceId: row.trace_id,
    producer: row.producer,
    cipherKeyId: row.cipher_key_id,
    ...plan.address({
      id: messageId(row.partition_id, row.log_offset, createdAtMs),
      partitionId: row.partition_id,
      createdAtMs,
      transactionId: row.transaction_id ?? undefined,
      origin: row.origin ?? {},
    }),
  };
}

async function skipForeignCopies(tx: Queryable, copies: readonly Published[]): Promise<void> {
  const lanes = lanesOf(
    copies.map(({ id, partition }) => [partition.topicId, partition.id, parseMessageId(id)?.offset ?? 0]),
  );
  await tx.query(
    `SELECT queueti.skip_foreign_copies(topic, id, offsets)
     FROM unnest($1::integer[], $2::bigint[], $3::int8multirange[]) lane (topic, id, offsets)`,
    [
      lanes.map((lane) => lane.topicId),
      lanes.map((lane) => lane.partitionId),
      lanes.map((lane) => formatRuns(lane.runs)),
    ],
  );
}
