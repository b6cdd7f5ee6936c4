import { Injectable } from '@nestjs/common';
import { jsonOf, type Queryable } from '../../database/database';
import { TopicGoneError } from '../../topics/topic-gone.error';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { APPEND } from '../joint-statement';
import { messageId, parseMessageId } from '../log/message-id';
import type { Published } from '../queue.types';
import { appendParameters } from './append-parameters';
import { type AppendPlan, type Pending, pendingOf, planAppend } from './append-plan';
import { concatenate } from './concatenate';
import type { AppendJob, LogEntry } from './log-entry';

export interface Written {
  /** For each job, in the order of its entries. */
  readonly published: Published[][];
  /** Whether a cursor was asleep, so that consumers on other brokers may be waiting. */
  readonly woke: boolean;
  /** As `CommitGauge` takes it. Absent if nothing was written. */
  readonly dueAt?: number;
}

interface Stored {
  readonly offsets: number[];
  readonly createdAtMs: number[];
  readonly overwrote: boolean[];
  readonly woke: boolean;
  readonly workMs: number;
}

/** `at` counts messages from 1, and aliases from -1. */
type Known = [at: number, offset: number, createdAtMs: number];
type AppendReply = Stored | { readonly known: Known[] } | { readonly missing: true };

const GOES_BY_ITS_ID = `
  SELECT queueti.epoch_ms(created_at) AS "createdAtMs" FROM queueti.messages_between($1, $2, $3, $3)
  WHERE transaction_id IS NULL`;

/** Writes to the log. It checks nothing and batches nothing; `Publisher` does both. */
@Injectable()
export class LogWriter {
  constructor(private readonly wakeups: TopicWakeups) {}

  /** Appends exactly these entries, with no dedupe or upsert. Wake their topics after the commit. */
  async copy(database: Queryable, entries: readonly LogEntry[]): Promise<Published[]> {
    return (await this.write(database, [{ entries }], true)).published[0];
  }

  append(database: Queryable, jobs: readonly AppendJob[]): Promise<Written> {
    return this.write(database, jobs, false);
  }

  /** Call it after the commit. */
  announce({ published, woke }: Written): void {
    const topics = new Set<string>();
    for (const results of published) for (const { partition } of results) topics.add(partition.topic);
    for (const topic of topics) {
      if (woke) this.wakeups.wake(topic);
      else this.wakeups.wakeHere(topic);
    }
  }

  private async write(database: Queryable, jobs: readonly AppendJob[], verbatim: boolean): Promise<Written> {
    const byJob = jobs.map(pendingOf);
    const pending = concatenate(byJob);
    if (!verbatim) await markRepeatedMessageIds(database, pending);

    let woke = false;
    let dueAt: number | undefined;
    for (
      let plan = planAppend(pending, verbatim);
      plan.segments.length > 0;
      plan = planAppend(pending, verbatim)
    ) {
      const rows = concatenate(plan.segments.map((segment) => segment.rows));
      const values = appendParameters(plan, rows, verbatim);
      const sentAt = performance.now();
      const [json] = await database.call(APPEND, values);
      const reply = jsonOf(json) as AppendReply;
      if ('missing' in reply) throw new TopicGoneError();
      if ('known' in reply) {
        markKnown(plan, rows, reply.known);
        continue;
      }
      markStored(plan, reply);
      woke = reply.woke;
      dueAt = sentAt + reply.workMs;
      break;
    }
    return { published: byJob.map((items) => items.map(({ result }) => result as Published)), woke, dueAt };
  }
}

/** A message without a transaction id goes by its message id, so that id is a known one too. */
async function markRepeatedMessageIds(database: Queryable, pending: readonly Pending[]): Promise<void> {
  for (const item of pending) {
    const { transactionId, partition } = item.entry;
    const parts = transactionId ? parseMessageId(transactionId) : null;
    if (parts?.partitionId !== partition.id) continue;
    const values = [partition.topicId, partition.id, parts.offset];
    for (const { createdAtMs } of await database.query<{ createdAtMs: number }>(GOES_BY_ITS_ID, values)) {
      const original = resultOf(item, 'duplicate', parts.offset, createdAtMs);
      if (original.id === transactionId) item.result = original;
    }
  }
}

function resultOf(
  { entry }: Pending,
  outcome: Published['outcome'],
  offset: number,
  createdAtMs: number,
): Published {
  return { outcome, id: messageId(entry.partition.id, offset, createdAtMs), partition: entry.partition };
}

function markKnown(plan: AppendPlan, rows: readonly Pending[], known: Known[]): void {
  const aliases = plan.segments.flatMap((segment) => segment.aliases);
  for (const [at, offset, createdAtMs] of known) {
    (at > 0 ? [rows[at - 1]] : aliases[-at - 1].of).forEach((item, index) => {
      item.result = resultOf(item, 'duplicate', offset + index, createdAtMs);
    });
  }
}

function markStored(plan: AppendPlan, stored: Stored): void {
  plan.segments.forEach(({ rows, replaced }, at) => {
    const [offset, createdAtMs] = [stored.offsets[at], stored.createdAtMs[at]];
    if (replaced.length === 0 && !stored.overwrote[at]) {
      rows.forEach((item, index) => (item.result = resultOf(item, 'appended', offset + index, createdAtMs)));
      return;
    }
    [...replaced, ...rows].forEach((item, index) => {
      const outcome = index === 0 && !stored.overwrote[at] ? 'appended' : 'overwritten';
      item.result = resultOf(item, outcome, offset, createdAtMs);
    });
  });
  for (const [repeat, original] of plan.repeats) {
    repeat.result ??= { ...(original.result as Published), outcome: 'duplicate' };
  }
}
