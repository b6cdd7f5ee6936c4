import { Injectable, Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { Database, preparedCall } from '../../database/database';
import { messageOf } from '../../observability/message-of';
import type { Topic } from '../../topics/topic.entity';
import { isOutage } from '../group-commit';
import { ReapPacer } from './reap-pacer';
import { DeadLetterMover } from '../settle/dead-letter-mover';

interface ReapablePage {
  readonly last: number | null;
  readonly found: [topicId: number, partitionId: number][] | null;
}

const REAP = preparedCall('reap', 4);
const STEP_MESSAGES = 10_000;
const STEP_PARTITIONS = 1000;
const SWEEP_PAGE_PARTITIONS = 5000;
/** The pause between sweeps grows with the number of partitions, so their cost per second does not. */
const PASSES_PER_PAGE = 5;

/**
 * Deletes complete messages in the background. Each pass visits the partitions that this broker has
 * settled in. A slower sweep of them all catches what retention, group changes and crashes leave.
 */
@Injectable()
export class CompletionReaper implements OnApplicationBootstrap, OnModuleDestroy {
  /** As an SQL interval. */
  readonly dedupeWindow: string;
  private readonly logger = new Logger(CompletionReaper.name);
  private readonly pacer: ReapPacer;
  private progressed = new Map<number, Set<number>>();
  private sweepAt = 0;
  private stopped = false;
  private loop?: Promise<void>;

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly mover: DeadLetterMover,
  ) {
    this.dedupeWindow = `${Math.ceil(settings.queue.dedupeWindowMs)} milliseconds`;
    this.pacer = new ReapPacer(settings.queue.reapIntervalMs);
  }

  onApplicationBootstrap(): void {
    this.loop ??= this.runUntilStopped();
  }

  async onModuleDestroy(): Promise<void> {
    this.stopped = true;
    this.pacer.stop();
    await this.loop;
  }

  noteProgress(topic: Topic, partitionIds: Iterable<number>, messages: number): void {
    if (topic.keepComplete && topic.completeRetentionSeconds === 0) return;
    const known = this.progressed.get(topic.id)?.size ?? 0;
    for (const id of partitionIds) this.note(topic.id, id);
    const added = (this.progressed.get(topic.id)?.size ?? 0) - known;
    this.pacer.note(messages / STEP_MESSAGES + added / STEP_PARTITIONS);
  }

  /** Gives the number of messages deleted. */
  async reapTopic(topic: Topic): Promise<number> {
    const partitions = await this.database.query<{ id: number }>(
      'SELECT id FROM queueti.partitions WHERE topic_id = $1',
      [topic.id],
    );
    return this.reap(
      topic.id,
      partitions.map(({ id }) => id),
    );
  }

  private note(topicId: number, partitionId: number): void {
    const partitionIds = this.progressed.get(topicId);
    if (partitionIds) partitionIds.add(partitionId);
    else this.progressed.set(topicId, new Set([partitionId]));
  }

  private async runUntilStopped(): Promise<void> {
    let failing = false;
    while (await this.pacer.next()) {
      try {
        await this.runOnce();
        failing = false;
      } catch (error) {
        if (!failing)
          this.logger.warn('Clean-up failed, and will be tried again', { reason: messageOf(error) });
        failing = true;
      }
    }
  }

  private async runOnce(): Promise<void> {
    if (performance.now() >= this.sweepAt) await this.sweep();
    const { progressed } = this;
    this.progressed = new Map();
    // One topic's failure must not keep the others from their turn. The sweep finds what is left.
    let failure: Error | undefined;
    for (const [topicId, partitionIds] of progressed) {
      try {
        await this.reap(topicId, [...partitionIds]);
      } catch (error) {
        if (isOutage(error)) throw error;
        failure ??= error as Error;
      }
    }
    if (failure) throw failure;
  }

  private async sweep(): Promise<void> {
    let pages = 0;
    for (let after: number | null = 0; after !== null && !this.stopped; pages++) {
      const rows: { page: ReapablePage }[] = await this.database.query(
        'SELECT queueti.reapable($1, $2) AS page',
        [after, SWEEP_PAGE_PARTITIONS],
      );
      for (const [topicId, partitionId] of rows[0].page.found ?? []) this.note(topicId, partitionId);
      after = rows[0].page.last;
    }
    this.sweepAt = performance.now() + this.settings.queue.reapIntervalMs * PASSES_PER_PAGE * pages;

    await this.mover.drain();
    for (let more = true; more && !this.stopped;) {
      [{ more }] = await this.database.query<{ more: boolean }>('SELECT queueti.tidy($1, $2) AS more', [
        this.dedupeWindow,
        STEP_MESSAGES,
      ]);
    }
  }

  private async reap(topicId: number, partitionIds: number[]): Promise<number> {
    let total = 0;
    for (let from = 0; from < partitionIds.length && !this.stopped;) {
      const step = partitionIds.slice(from, from + STEP_PARTITIONS);
      const [count] = await this.database.call(REAP, [topicId, step, STEP_MESSAGES, this.dedupeWindow]);
      const deleted = Number(count?.readBigInt64BE());
      total += deleted;
      if (deleted < STEP_MESSAGES) from += STEP_PARTITIONS;
    }
    return total;
  }
}
