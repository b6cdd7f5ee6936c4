import { Injectable } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { lruCache } from '../../cluster/lru-cache';
import { Settings } from '../../config/settings';
import { Database } from '../../database/database';
import { postgresErrorOf, unavailable } from '../../database/database-errors';
import { Waiting } from '../claim/waiting';
import { GroupCommit } from '../../database/group-commit';
import { QueueEvents } from '../queue-events';
import type { NewMessage, Published, PublishOptions } from '../queue.types';
import { Stager } from '../staging/stager';
import { Admission, type AdmittedJob } from './admission';
import { BatchOrder } from './batch-order';
import { LogWriter, TopicFullError } from './log-writer';

const STATEMENT_MESSAGES = 10_000;
const STATEMENT_BYTES = 8 * 1024 * 1024;
const UNSPLIT_MESSAGES = 400;
/** A call is about as much work as this many messages in it. */
const CALL_MESSAGES = 25;
/** A claim in an append's statement keeps the partition locked and the publisher waiting, so only a small, lone publish takes one along. */
const JOINT_MESSAGES = 8;
/** The longest that a publish waits for a lock that only another in its statement needs. */
const PATIENCE_MS = 250;
const LOCK_TIMEOUT = '55P03';
/** About what a waiting message costs in memory beside its payload, and what a waiting call does. */
const MESSAGE_OVERHEAD_BYTES = 400;
const CALL_OVERHEAD_BYTES = 8000;

/** Gathers a topic's publishes into shared statements. */
@Injectable()
export class Publisher {
  private pendingBytes = 0;
  private readonly batchOrder = new BatchOrder();
  /** Partitions that an append has just given up on. Their publishes wait in a lane of their own. */
  private readonly locked = lruCache<number, true>(10_000, { ttl: 4 * PATIENCE_MS, ttlAutopurge: true });
  /** A job's result is null if its statement gave up on a lock. */
  private readonly appends = new GroupCommit<AdmittedJob, Published[] | null>({
    run: (jobs) => this.appendAll(jobs),
    weigh: (job) =>
      Math.max((job.entries.length + CALL_MESSAGES) / STATEMENT_MESSAGES, job.bytes / STATEMENT_BYTES),
    unsplitWeight: UNSPLIT_MESSAGES / STATEMENT_MESSAGES,
  });

  constructor(
    private readonly settings: Settings,
    private readonly admission: Admission,
    private readonly writer: LogWriter,
    private readonly stager: Stager,
    private readonly waiting: Waiting,
    private readonly events: QueueEvents,
    private readonly database: Database,
  ) {}

  async publish(messages: readonly NewMessage[], options: PublishOptions): Promise<Published[]> {
    if (messages.length === 0) return [];
    const startedAt = performance.now();
    const published = await this.withinBudget(messages, () =>
      this.admission.admit(messages, options, (job) =>
        options.keepWhatFits
          ? this.storeWhatFits(job)
          : this.batchOrder.inTurn(options, () => this.store(job)),
      ),
    );
    this.report(published, startedAt);
    return published;
  }

  /** Refuses at once when too much has been accepted and not yet committed. */
  async withinBudget<Result>(messages: readonly NewMessage[], work: () => Promise<Result>): Promise<Result> {
    let bytes = CALL_OVERHEAD_BYTES;
    for (const { payload } of messages) bytes += payload.length + MESSAGE_OVERHEAD_BYTES;
    if (this.pendingBytes > 0 && this.pendingBytes + bytes > this.settings.limits.pendingPublishBytes) {
      throw new BrokerError('overloaded', 'too many publishes are waiting for the database', {
        retryAfterMs: 1000,
      });
    }
    this.pendingBytes += bytes;
    try {
      return await work();
    } finally {
      this.pendingBytes -= bytes;
    }
  }

  report(published: readonly Published[], startedAt: number): void {
    const counts = new Map<string, number>();
    for (const { outcome, partition } of published) {
      if (outcome !== 'appended' && outcome !== 'overwritten') continue;
      counts.set(partition.topic, (counts.get(partition.topic) ?? 0) + 1);
    }
    const seconds = (performance.now() - startedAt) / 1000;
    for (const [topic, count] of counts) this.events.emit('published', { topic, count, seconds });
  }

  private async storeWhatFits(job: AdmittedJob): Promise<Published[]> {
    try {
      return job.entries.length === 0 ? [] : await this.store(job);
    } catch (error) {
      if (!(error instanceof TopicFullError)) throw error;
      const { surplus } = error;
      const kept = await this.storeWhatFits({
        ...job,
        entries: job.entries.filter((entry) => !surplus.has(entry)),
      });
      let next = 0;
      return job.entries.map((entry) =>
        surplus.has(entry) ? { outcome: 'full', id: '', partition: entry.partition } : kept[next++],
      );
    }
  }

  private async store(job: AdmittedJob): Promise<Published[]> {
    if (job.topicCount > 1 || job.entries.some(({ deferred }) => deferred)) return this.stager.commit(job);
    const deadline = performance.now() + this.settings.db.queryTimeoutMs;
    do {
      const published = await this.appends.submit(this.laneOf(job), job);
      if (published) return published;
    } while (performance.now() < deadline);
    throw unavailable(
      'another transaction has kept the partition locked for too long, and nothing was stored',
    );
  }

  /** Publishes to one partition go by its id, which lets a topic with many keep two connections busy. */
  private laneOf({ entries, partitionCount }: AdmittedJob): string {
    const { topicId, id } = entries[0].partition;
    const isLocked = this.locked.size > 0 && entries.some(({ partition }) => this.locked.has(partition.id));
    return `${topicId}/${isLocked ? 'locked' : partitionCount === 1 ? id % 2 : 0}`;
  }

  private async appendAll(jobs: AdmittedJob[]): Promise<(Published[] | Error | null)[]> {
    const [{ entries }] = jobs;
    const light = jobs.length === 1 && entries.length <= JOINT_MESSAGES;
    const joint = light ? await this.waiting.jointFor(entries[0].partition) : undefined;
    try {
      const written = await this.writer.append(joint ?? this.database, jobs, { patienceMs: PATIENCE_MS });
      this.writer.announce(written);
      return written.results;
    } catch (error) {
      if (!(error instanceof BrokerError) || postgresErrorOf(error.cause)?.code !== LOCK_TIMEOUT) throw error;
      await this.noteLocked(jobs);
      return jobs.map(() => null);
    } finally {
      joint?.finish();
    }
  }

  private async noteLocked(jobs: readonly AdmittedJob[]): Promise<void> {
    const ids = new Set(jobs.flatMap(({ entries }) => entries.map(({ partition }) => partition.id)));
    const rows = await this.database.query<{ id: number }>(
      'SELECT id FROM queueti.locked_partitions($1, $2) id',
      [jobs[0].entries[0].partition.topicId, [...ids]],
    );
    for (const { id } of rows) this.locked.set(id, true);
  }
}
