import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { Database, type Queryable } from '../../database/database';
import { BrokerError } from '../../broker-error';
import { letGo } from '../../cluster/memory/let-go';
import { TopicGoneError } from '../../topics/topic-gone.error';
import { ClaimLanes } from '../claim/claim-lanes';
import { GroupCommit } from '../group-commit';
import { QueueEvents } from '../queue-events';
import type { NewMessage, Published, PublishOptions } from '../queue.types';
import { Admission, type AdmittedJob } from './admission';
import { CommitGauge } from './commit-gauge';
import { DepthLimiter, isDepthLimited } from './depth-limiter';
import { LogWriter } from './log-writer';
import { appendSpread } from './spread-append';

interface QueuedJob extends AdmittedJob {
  readonly pipelined: boolean;
}

/** Topics share a few lanes: many topics then share commits, and publishes cannot take every connection. */
const LANES = 3;
const LIMITED_LANE = -1;
/** A publish to so many partitions keeps the database busy for longer than its commit takes. */
const WIDE_PARTITIONS = 50;
/** So does one with so many transaction ids. */
const MANY_IDS = 50;
/** With so many messages waiting, a lane has more work than one connection gets through. */
const BACKLOG_MESSAGES = 1000;
const STATEMENT_MESSAGES = 10_000;
const UNSPLIT_MESSAGES = 400;
/** A call is about as much work as this many messages in it. */
const CALL_MESSAGES = 25;
const STATEMENT_BYTES = 8 * 1024 * 1024;
/** A claim in an append's statement keeps the partition locked, so only a small, lone publish takes one along. */
const JOINT_MESSAGES = 100;
/** About what a waiting message costs in memory beside its payload, and what a waiting call does. */
const MESSAGE_OVERHEAD_BYTES = 400;
const CALL_OVERHEAD_BYTES = 8000;

@Injectable()
export class Publisher {
  private pendingBytes = 0;
  private wideJobs = 0;
  private readonly batchesUnderWay = new Map<string, Promise<unknown>>();
  private readonly appends = new GroupCommit<QueuedJob, Published[]>({
    run: (jobs, lane) => this.appendAll(jobs, lane),
    weigh: (job) =>
      Math.max((job.entries.length + CALL_MESSAGES) / STATEMENT_MESSAGES, job.bytes / STATEMENT_BYTES),
    unsplitWeight: UNSPLIT_MESSAGES / STATEMENT_MESSAGES,
    overlaps: (job) => job.pipelined,
  });
  private readonly pipelines: readonly Queryable[];

  constructor(
    private readonly settings: Settings,
    private readonly admission: Admission,
    private readonly limiter: DepthLimiter,
    private readonly writer: LogWriter,
    private readonly claims: ClaimLanes,
    private readonly events: QueueEvents,
    private readonly commits: CommitGauge,
    private readonly database: Database,
  ) {
    this.pipelines = Array.from({ length: LANES }, () => database.pipeline());
  }

  /** Resolves once the messages are committed, all of them or none. */
  async publish(messages: readonly NewMessage[], options: PublishOptions = {}): Promise<Published[]> {
    if (messages.length === 0) return [];
    const startedAt = performance.now();
    const published = await this.withinBudget(messages, () =>
      this.admission.admit(messages, options, (job) => this.submit(job)),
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
      if (outcome === 'duplicate' || outcome === 'full') continue;
      counts.set(partition.topic, (counts.get(partition.topic) ?? 0) + 1);
    }
    const seconds = (performance.now() - startedAt) / 1000;
    for (const [topic, count] of counts) this.events.emit('published', { topic, count, seconds });
  }

  private submit(admitted: AdmittedJob): Promise<Published[]> {
    const job: QueuedJob = Object.assign(admitted, { pipelined: this.isPipelined(admitted) });
    const lane = this.laneOf(job);
    const { batchId } = job;
    if (batchId === undefined) return this.appends.submit(lane, job);
    // A resend must not share a statement with the original, or neither would see the other.
    const original = this.batchesUnderWay.get(batchId);
    if (original) return original.then(() => this.submit(job));
    const stored = this.appends.submit(lane, job).finally(() => this.batchesUnderWay.delete(batchId));
    this.batchesUnderWay.set(batchId, stored.then(letGo, letGo));
    return stored;
  }

  /**
   * A topic has two of the lanes. Wide publishes take turns, and those to one partition go by its id. Pipelined
   * ones keep to the first while it copes, as one busy connection does more than two that pause.
   */
  private laneOf({ topics, entries, partitionCount, pipelined }: QueuedJob): number {
    if (topics.some(isDepthLimited)) return LIMITED_LANE;
    const first = topics[0].id % LANES;
    if (pipelined && this.appends.waitingWeight(first) < BACKLOG_MESSAGES / STATEMENT_MESSAGES) return first;
    let side = 0;
    if (partitionCount === 1) side = entries[0].partition.id % 2;
    else if (partitionCount >= WIDE_PARTITIONS) side = this.wideJobs++ % 2;
    return (first + side) % LANES;
  }

  /** A pipeline's commits come one after another, so slow ones are better shared among more callers. */
  private isPipelined({ transactionIdCount, partitionCount, topics }: AdmittedJob): boolean {
    return (
      transactionIdCount >= MANY_IDS &&
      partitionCount < WIDE_PARTITIONS &&
      !topics.some(isDepthLimited) &&
      this.commits.isQuick()
    );
  }

  private async appendAll(jobs: QueuedJob[], lane: number): Promise<(Published[] | Error)[]> {
    const [{ entries, topics, pipelined, partitionCount }] = jobs;
    const wide = partitionCount >= WIDE_PARTITIONS;
    const light = !wide && jobs.length === 1 && entries.length <= JOINT_MESSAGES && topics.length === 1;
    const joint =
      light && !isDepthLimited(topics[0]) ? await this.claims.jointFor(entries[0].partition) : undefined;
    try {
      if (!(await this.limiter.reserveRoom(jobs))) return await this.limiter.appendEachNearLimit(jobs);
      const database = joint ?? (pipelined ? this.pipelines[lane] : this.database);
      const spread = wide ? await appendSpread(database, jobs) : undefined;
      const written = spread ?? (await this.writer.append(database, jobs));
      if (written.dueAt !== undefined) this.commits.noteCommit(written.dueAt);
      this.writer.announce(written);
      return written.published;
    } catch (error) {
      // Each caller looks its topics up again.
      if (error instanceof TopicGoneError) return jobs.map(() => error);
      throw error;
    } finally {
      joint?.finish();
    }
  }
}
