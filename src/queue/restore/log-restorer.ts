import { Injectable } from '@nestjs/common';
import type { Queryable } from '../../database/database';
import type { Partition } from '../../topics/partition.entity';
import type { LogEntry } from '../publish/log-entry';
import { LogWriter } from '../publish/log-writer';
import { formatRuns } from '../browse/offset-runs';
import { lockInOrder } from '../log/lock-order';
import { type MessageIdParts, parseMessageId } from '../log/message-id';

/** How a message stands with a group that has not settled it. */
export interface Owed {
  readonly failed: boolean;
  readonly handedOut: boolean;
  readonly attempts: number;
  readonly error: string | null;
}

export const UNREAD: Owed = { failed: false, handedOut: false, attempts: 0, error: null };

/** A message with a past in another system. */
export interface RestoredMessage {
  readonly entry: Omit<LogEntry, 'partition' | 'expiresAtMs'>;
  readonly expiresAt?: Date | null;
  readonly expired?: boolean;
  /** It is complete, and in the archive. */
  readonly acked?: { readonly at: Date; readonly attempts: number };
  /** Null if the group has settled it. Not asked of an expired or acked message. */
  owedBy(group: string): Owed | null;
}

interface LeaseRow extends Owed {
  readonly offsets: number[];
}

const CLOSE_OFFSETS = `
  SELECT queueti.mark_offsets($1, ARRAY[$2, $2]::bigint[], ARRAY[$3, $4]::int8multirange[], '{complete,expired}')`;

const ARCHIVE = `
  INSERT INTO queueti.acks (topic_id, partition_id, first_offset, last_offset, attempts, acked_at)
  SELECT $1, $2, log_offset, log_offset, attempts, acked_at
  FROM unnest($3::bigint[], $4::integer[], $5::timestamptz[]) ack (log_offset, attempts, acked_at)`;

/** Appends messages together with what every group has done about them. */
@Injectable()
export class LogRestorer {
  constructor(private readonly writer: LogWriter) {}

  /** Wake the topic after the commit. */
  async restore(
    transaction: Queryable,
    partition: Partition,
    messages: readonly RestoredMessage[],
  ): Promise<void> {
    const place = [partition.topicId, partition.id];
    await lockInOrder(transaction, { partitions: [partition], purpose: 'completion' });
    const entries = messages.map(({ entry, expiresAt }) => ({
      ...entry,
      partition,
      expiresAtMs: expiresAt?.getTime() ?? Infinity,
    }));
    const [{ id }] = await this.writer.copy(transaction, entries);
    const first = (parseMessageId(id) as MessageIdParts).offset;
    const offsetsOf = (test: (message: RestoredMessage) => unknown): number[] =>
      messages.flatMap((message, index) => (test(message) ? [first + index] : []));

    const [acked, expired] = [offsetsOf((one) => one.acked), offsetsOf((one) => one.expired)];
    if (acked.length + expired.length > 0) {
      const acks = messages.flatMap((message) => message.acked ?? []);
      await transaction.query(CLOSE_OFFSETS, [...place, multirangeOf(acked), multirangeOf(expired)]);
      await transaction.query(ARCHIVE, [
        ...place,
        acked,
        acks.map((ack) => ack.attempts),
        acks.map((ack) => ack.at),
      ]);
    }

    const groups = await transaction.query<{ id: number; name: string }>(
      'SELECT id, name FROM queueti.consumer_groups WHERE topic_id = $1 ORDER BY id',
      [partition.topicId],
    );
    for (const group of groups) {
      const debts = messages.map((one) => (one.acked || one.expired ? null : one.owedBy(group.name)));
      if (debts.every((owed) => owed && isAlike(owed, UNREAD))) continue;
      const leases = leasesOf(debts, first);
      await transaction.query('SELECT queueti.restore_progress($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)', [
        ...[partition.topicId, group.id, partition.id, first, first + messages.length - 1],
        leases.map(({ offsets }) => multirangeOf(offsets)),
        ...(['failed', 'handedOut', 'attempts', 'error'] as const).map((key) =>
          leases.map((one) => one[key]),
        ),
      ]);
    }
  }
}

function isAlike(a: Owed, b: Owed): boolean {
  return (
    a.failed === b.failed && a.handedOut === b.handedOut && a.attempts === b.attempts && a.error === b.error
  );
}

/** Only neighbours share a row, since the rows of a cursor must not interleave. */
function leasesOf(debts: readonly (Owed | null)[], first: number): LeaseRow[] {
  const leases: LeaseRow[] = [];
  debts.forEach((owed, index) => {
    if (!owed) return;
    const last = leases.at(-1);
    if (last && isAlike(last, owed)) last.offsets.push(first + index);
    else leases.push({ ...owed, offsets: [first + index] });
  });
  return leases;
}

/** PostgreSQL joins the neighbours. */
function multirangeOf(offsets: readonly number[]): string {
  return formatRuns(offsets.map((offset) => [offset, offset + 1]));
}
