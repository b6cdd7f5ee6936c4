import { Injectable } from '@nestjs/common';
import { recordChange } from '../../audit/recording';
import { Database, type Queryable } from '../../database/database';
import type { Partition } from '../../topics/partition.entity';
import { isDeadLetterTopic } from '../../topics/topic-names';
import { TopicWakeups } from '../../topics/topic-wakeups';
import type { LogEntry } from '../publish/log-entry';
import { LogWriter } from '../publish/log-writer';
import type { MessageStatus } from '../browse/browse.types';
import { formatRuns } from '../browse/offset-runs';
import { lockInOrder } from '../log/lock-order';
import { messageId, parseMessageId } from '../log/message-id';
import { PolicyDefaults } from '../log/policy-defaults';
import { contentOf, type StoredRow } from '../log/stored-row';
import type { MessageOrigin, Published } from '../queue.types';
import { forgetFailures, recordFailures } from '../results/failures';
import { columnsOf, slicesAfter, slicesOf, type Step } from './steps';

const STEP_BYTES = 8 * 2 ** 20;

interface SourceRow extends StoredRow {
  partition_id: number;
  superseded: boolean;
}

export interface Original {
  readonly id: string;
  readonly partitionId: number;
  readonly offset: number;
  readonly createdAtMs: number;
  readonly transactionId?: string;
  readonly origin: MessageOrigin;
}

type Address = Pick<LogEntry, 'partition' | 'transactionId' | 'onlyGroupId' | 'expiresAtMs' | 'origin'>;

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
  /** Where the copy goes, or each of several. An original that gets none stays as it is. */
  readonly address: (original: Original) => Address | Address[];
}

/**
 * Appends copies of stored messages. A copy and the end of its original commit together, under the
 * locks of both partitions, so two callers never both make it.
 */
@Injectable()
export class MessageCopier {
  constructor(
    private readonly database: Database,
    private readonly defaults: PolicyDefaults,
    private readonly writer: LogWriter,
    private readonly wakeups: TopicWakeups,
  ) {}

  /** Gives the number of messages copied. */
  async copy(step: Step, plan: CopyPlan): Promise<number> {
    let count = 0;
    while (step.length > 0) {
      const { copied, last } = await this.database.transaction((tx) => this.copySome(tx, step, plan));
      if (!last) break;
      count += copied;
      for (const topic of new Set(plan.targets.map((target) => target.topic))) this.wakeups.wake(topic);
      step = slicesAfter(step, last.partition_id, last.log_offset);
    }
    return count;
  }

  private async copySome(
    tx: Queryable,
    step: Step,
    plan: CopyPlan,
  ): Promise<{ copied: number; last?: SourceRow }> {
    const sources = step.map(({ topicId, partitionId: id }) => ({ topicId, id }));
    await lockInOrder(tx, { partitions: [...sources, ...plan.targets], purpose: 'completion' });
    const rows = await tx.query<SourceRow>(
      'SELECT * FROM queueti.read_for_copy($1, $2, $3, $4, $5, $6, $7)',
      [...columnsOf(step), plan.settleForGroupId, plan.statuses, STEP_BYTES, plan.latestOnly ?? false],
    );
    const entriesByRow = rows.map((row) => (row.superseded ? [] : entriesOf(row, plan)));
    const entries = entriesByRow.flat();
    const copied = rows.filter((_, index) => entriesByRow[index].length > 0);
    if (entries.length > 0) {
      const copies = await this.writer.copy(tx, entries);
      if (entries.some(({ onlyGroupId }) => onlyGroupId)) await skipForeignCopies(tx, copies);
      await this.endOriginals(
        tx,
        slicesOf(copied.map((row) => [step[0].topicId, row.partition_id, row.log_offset])),
        plan,
      );
      if (isDeadLetterTopic(plan.targets[0].topic))
        await recordFailures(
          tx,
          step[0].topicId,
          entries.filter(({ origin }) => origin?.topic),
        );
      else await forgetFailures(tx, entries);
      await recordChange(tx, { topic: plan.targets[0].topic, count: entries.length });
    }
    return { copied: copied.length, last: rows.at(-1) };
  }

  private async endOriginals(tx: Queryable, originals: Step, plan: CopyPlan): Promise<void> {
    if (plan.removeOriginals) {
      const values = [...columnsOf(originals), plan.statuses, this.defaults.dedupeWindow];
      await tx.query('SELECT queueti.remove_with_status($1, $2, $3, $4, false, $5)', values);
    } else if (plan.settleForGroupId !== undefined) {
      await tx.query(
        'SELECT queueti.withdraw($1, id, offsets, $4) FROM unnest($2::bigint[], $3::int8multirange[]) slice (id, offsets)',
        [...columnsOf(originals), plan.settleForGroupId],
      );
    }
  }
}

function entriesOf(row: SourceRow, plan: CopyPlan): LogEntry[] {
  const createdAtMs = row.created_at.getTime();
  const addresses = plan.address({
    id: messageId(row.partition_id, row.log_offset, createdAtMs),
    partitionId: row.partition_id,
    offset: row.log_offset,
    createdAtMs,
    transactionId: row.transaction_id ?? undefined,
    origin: row.origin ?? {},
  });
  return [addresses].flat().map((address) => ({ ...contentOf(row), ...address }));
}

async function skipForeignCopies(tx: Queryable, copies: readonly Published[]): Promise<void> {
  const slices = slicesOf(
    copies.map(({ id, partition }) => [partition.topicId, partition.id, parseMessageId(id)?.offset ?? 0]),
  );
  await tx.query(
    `SELECT queueti.skip_foreign_copies(topic, id, offsets)
     FROM unnest($1::integer[], $2::bigint[], $3::int8multirange[]) slice (topic, id, offsets)`,
    [
      slices.map((slice) => slice.topicId),
      slices.map((slice) => slice.partitionId),
      slices.map((slice) => formatRuns(slice.runs)),
    ],
  );
}
