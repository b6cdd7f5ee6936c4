import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { ReplyMemory } from '../../cluster/memory/reply-memory';
import { repeat } from '../../cluster/repeat';
import { Shutdown } from '../../cluster/shutdown';
import { Settings } from '../../config/settings';
import { Database } from '../../database/database';
import type { Partition } from '../../topics/partition.entity';
import { isDeadLetterTopic } from '../../topics/topic-names';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { JointStatement } from '../joint-statement';
import type { ClaimRequest } from '../queue.types';
import { ClaimBatcher } from './claim-batcher';
import { ClaimStatement } from './claim-statement';

type Source = Pick<ClaimRequest, 'topic' | 'group' | 'partition'>;

/** With more batchers than this on a topic, one query finds out which of them a wake-up is for. */
const DIRECT_WAKES_MAX = 12;

/** Where consumers wait. It wakes them on a hint, or from one slow poll for them all in case a hint was lost. */
@Injectable()
export class Waiting implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly byTopic = new Map<string, Map<string, ClaimBatcher>>();
  private readonly toCheck = new Set<ClaimBatcher>();
  private consumers = 0;
  private checking?: Promise<void>;
  private stopPolling?: () => void;

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly statement: ClaimStatement,
    private readonly replies: ReplyMemory,
    wakeups: TopicWakeups,
    shutdown: Shutdown,
  ) {
    wakeups.subscribe((topic) => this.wake(topic));
    shutdown.signal.addEventListener('abort', () => this.inUse().forEach((batcher) => batcher.endWaits()));
  }

  onApplicationBootstrap(): void {
    this.stopPolling = repeat(this.settings.queue.pollIntervalMs, () => this.check(this.inUse()));
  }

  async onModuleDestroy(): Promise<void> {
    this.stopPolling?.();
    await this.checking;
  }

  /** Counts a wait against `limits.waiting_consumers`. */
  async withinLimit<Result>(wait: () => Promise<Result>): Promise<Result> {
    if (this.consumers >= this.settings.limits.waitingConsumers) {
      throw new BrokerError('overloaded', 'too many consumers are waiting', { retryAfterMs: 1000 });
    }
    this.consumers++;
    try {
      return await wait();
    } finally {
      this.consumers--;
    }
  }

  batcherFor(request: ClaimRequest): ClaimBatcher {
    const { topic, group, partition, exclusive, lapseCosts, streamed, createGroup } = request;
    const key = JSON.stringify([
      group,
      partition,
      exclusive,
      lapseCosts,
      streamed,
      createGroup !== undefined,
    ]);
    let batchers = this.byTopic.get(topic);
    if (!batchers) this.byTopic.set(topic, (batchers = new Map<string, ClaimBatcher>()));
    let batcher = batchers.get(key);
    if (!batcher) {
      batcher = new ClaimBatcher(request, (requests, joint) =>
        this.replies.read(() => this.statement.run(requests, joint)),
      );
      batchers.set(key, batcher);
    }
    return batcher;
  }

  /** For an append to this partition, if a consumer here is waiting for it. */
  async jointFor({ topic, name }: Partition): Promise<JointStatement | undefined> {
    const batchers = this.byTopic.get(topic);
    if (!batchers || batchers.size > DIRECT_WAKES_MAX) return undefined;
    const joint = new JointStatement(this.database);
    for (const batcher of batchers.values()) {
      if ((batcher.kind.partition ?? name) !== name || !batcher.join(joint)) continue;
      await joint.board();
      return joint;
    }
    return undefined;
  }

  /** In how many ms a claim may find work at each source that is not idle; null if its group does not exist. */
  async readiness<Asked>(
    asked: readonly Asked[],
    sourceOf: (one: Asked) => Source,
  ): Promise<[Asked, number | null][]> {
    const sources = asked.map(sourceOf);
    const rows = await this.database.query<{ waiter: number; ready_in_ms: number | null }>(
      'SELECT * FROM queueti.readiness($1, $2, $3)',
      [
        sources.map(({ topic }) => topic),
        sources.map(({ group }) => group),
        sources.map(({ partition }) => partition),
      ],
    );
    return rows.map((row) => [asked[row.waiter - 1], row.ready_in_ms]);
  }

  private wake(topic: string | null): Promise<void> | undefined {
    const batchers = topic === null ? undefined : this.byTopic.get(topic);
    let claiming: Promise<void> | undefined;
    if (topic === null) this.check(this.inUse());
    else if (batchers && batchers.size > DIRECT_WAKES_MAX) this.check(this.prune(topic, batchers));
    else for (const batcher of batchers?.values() ?? []) claiming = batcher.wake() ?? claiming;
    return claiming;
  }

  private inUse(): ClaimBatcher[] {
    return [...this.byTopic].flatMap(([topic, batchers]) => this.prune(topic, batchers));
  }

  /** Until then an unused batcher remembers that it is asleep, so back-to-back long polls cost no query. */
  private prune(topic: string, batchers: Map<string, ClaimBatcher>): ClaimBatcher[] {
    for (const [key, batcher] of batchers) if (batcher.unused) batchers.delete(key);
    if (batchers.size === 0) this.byTopic.delete(topic);
    return [...batchers.values()];
  }

  private check(batchers: ClaimBatcher[]): void {
    for (const batcher of batchers) this.toCheck.add(batcher);
    if (this.checking || this.toCheck.size === 0) return;
    const batch = [...this.toCheck];
    this.toCheck.clear();
    this.checking = this.wakeReady(batch)
      // Each finds out for itself, so that none takes an outage for an empty topic.
      .catch(() => batch.forEach((batcher) => void batcher.wake()))
      .finally(() => {
        this.checking = undefined;
        this.check([]);
      });
  }

  private async wakeReady(batchers: ClaimBatcher[]): Promise<void> {
    for (const [batcher, readyInMs] of await this.readiness(batchers, ({ kind }) => kind)) {
      if (readyInMs !== null) batcher.expectWorkIn(readyInMs);
      else if (batcher.kind.createGroup || isDeadLetterTopic(batcher.kind.topic)) void batcher.wake();
    }
  }
}
