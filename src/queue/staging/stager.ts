import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { Database, type Queryable } from '../../database/database';
import { GroupCommit } from '../../database/group-commit';
import { TopicGoneError } from '../../topics/topic-gone.error';
import { DEFAULT_PARTITION } from '../../topics/topic-names';
import { byTopic, lockInOrder } from '../log/lock-order';
import { messageId } from '../log/message-id';
import { PolicyDefaults } from '../log/policy-defaults';
import type { AdmittedJob } from '../publish/admission';
import type { AppendJob, LogEntry } from '../publish/log-entry';
import { asTopicFull, LogWriter, soleResult, type Written } from '../publish/log-writer';
import { QueueEvents } from '../queue-events';
import type { Published } from '../queue.types';
import { holdChildren } from '../results/children';

export interface Stored {
  readonly published: Published[];
  readonly written?: Written;
  /** Until the first of the staged messages is due. */
  readonly dueInMs: number;
  /** The topics of the parents that some wait for. */
  readonly awaited?: number[];
}

interface StageReply {
  readonly outdated?: true;
  readonly ids: (string | null)[];
  readonly outcomes: Published['outcome'][];
  /** In place of an id: where the log has the transaction id. */
  readonly logged: [partitionId: number, offset: number, createdAtMs: number][];
  readonly dueInMs: number | null;
}

const STATEMENT_MESSAGES = 2000;
const STATEMENT_BYTES = 8 * 1024 * 1024;

/** Stores jobs that may have deferred entries: those go to staging, and the rest to the log. */
@Injectable()
export class Stager {
  private readonly stagings = new GroupCommit<AdmittedJob, Published[]>({
    run: async (jobs) => {
      const stored = await this.stage(this.database, jobs, false);
      this.announce(stored);
      return jobs.map(({ entries }) => stored.published.splice(0, entries.length));
    },
    weigh: (job) => Math.max(job.entries.length / STATEMENT_MESSAGES, job.bytes / STATEMENT_BYTES),
  });

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly defaults: PolicyDefaults,
    private readonly writer: LogWriter,
    private readonly events: QueueEvents,
  ) {}

  async commit(job: AdmittedJob): Promise<Published[]> {
    if (job.topicCount === 1 && job.entries.every(({ deferred }) => deferred && !deferred.parents)) {
      return this.stagings.submit(job.entries[0].partition.topicId, job);
    }
    const stored = await this.database.transaction(async (transaction) => {
      await lockInOrder(transaction, locksOf(job.entries));
      return this.write(transaction, job);
    });
    this.announce(stored);
    return stored.published;
  }

  /** The caller has taken `locksOf` the entries, and announces the result after its commit. */
  async write(transaction: Queryable, job: AppendJob, { accepted = false } = {}): Promise<Stored> {
    const results = new Map<LogEntry, Published>();
    let dueInMs = Infinity;
    const later = job.entries.filter(({ deferred }) => deferred);
    for (const [, entries] of byTopic(later, ({ partition }) => partition.topicId)) {
      const staged = await this.stage(transaction, [{ ...job, entries }], accepted);
      entries.forEach((entry, index) => results.set(entry, staged.published[index]));
      dueInMs = Math.min(dueInMs, staged.dueInMs);
    }
    const entries = job.entries.filter(({ deferred }) => !deferred);
    const written = await this.writer.append(transaction, [{ ...job, entries }], { accepted });
    const appended = soleResult(written);
    let next = 0;
    const published = job.entries.map((entry) => results.get(entry) ?? appended[next++]);
    return { published, written, dueInMs, awaited: await holdChildren(transaction, job.entries, published) };
  }

  announce({ written, dueInMs, awaited }: Stored): void {
    if (awaited?.length) this.events.emit('awaited', { topicIds: awaited });
    if (written) this.writer.announce(written);
    if (dueInMs < Infinity) this.events.emit('staged', { dueInMs });
  }

  /** All of the jobs are for one topic. */
  private async stage(database: Queryable, jobs: readonly AppendJob[], accepted: boolean): Promise<Stored> {
    const entries = jobs.flatMap((job) => job.entries);
    const [{ reply }] = await database
      .query<{ reply: StageReply }>('SELECT queueti.stage($1, $2, $3, $4, $5, $6) AS reply', [
        entries[0].partition.topicId,
        this.defaults.json,
        [...new Set(entries.map(({ partition }) => partition.id))].sort((left, right) => left - right),
        JSON.stringify(jobs.flatMap(recordsOf)),
        entries.map(({ payload }) => payload),
        accepted ? null : this.settings.limits.scheduledMessages,
      ])
      .catch((error: unknown) => {
        throw asTopicFull(error, entries);
      });
    if (reply.outdated) throw new TopicGoneError();
    const published = entries.map(({ partition }, index) => ({
      outcome: reply.outcomes[index],
      id: reply.ids[index] ?? messageId(...reply.logged[index]),
      partition,
    }));
    return { published, dueInMs: reply.dueInMs ?? Infinity };
  }
}

export function locksOf(entries: readonly LogEntry[]): Parameters<typeof lockInOrder>[1] {
  return {
    partitions: entries.map(({ partition }) => partition),
    purpose: entries.some(({ key }) => key !== undefined) ? 'cursors' : undefined,
    withBands: entries.some(({ key, transactionId }) => (key ?? transactionId) !== undefined),
  };
}

/** As `stage.sql` reads them. */
function recordsOf({ entries, batchId }: AppendJob): object[] {
  return entries.map(({ deferred, ...entry }, index) => ({
    id: entry.origin?.originalId,
    partition_id: entry.partition.id,
    partition: deferred?.partition || DEFAULT_PARTITION,
    priority: entry.partition.priority,
    key: entry.key,
    transaction_id: entry.transactionId,
    trace_id: entry.traceId,
    producer: entry.producer,
    cipher_key_id: entry.cipherKeyId,
    metadata: entry.metadata,
    delay_ms: deferred?.delayMs,
    buffered: deferred?.buffered,
    deliver_at: deferred?.deliverAt && new Date(Math.max(0, deferred.deliverAt.getTime())),
    batch_id: batchId,
    batch_size: entries.length,
    place: index + 1,
  }));
}
