import { Injectable } from '@nestjs/common';
import { ConsumerGroupsService } from '../../consumer-groups/consumer-groups.service';
import { Database } from '../../database/database';
import { TopicWakeups } from '../../topics/topic-wakeups';
import { TopicsService } from '../../topics/topics.service';
import { CompletionReaper } from '../retention/completion-reaper';
import { GroupCommit } from '../../database/group-commit';
import { PolicyDefaults } from '../log/policy-defaults';
import { QueueEvents } from '../queue-events';
import type { Settled, Settlement, SettleSuccess } from '../queue.types';
import { DeadLetterMover } from './dead-letter-mover';
import { LeaseWatchers } from './lease-watchers';
import { NOT_HELD, settleAll, type SettleScope, type Settling } from './settle-statement';

/** One caller's settlements for one group. */
export interface SettleJob {
  readonly scope: SettleScope;
  readonly items: Settling[];
}

const STATEMENT_SETTLEMENTS = 10_000;
const STATEMENT_BYTES = 8 * 1024 * 1024;

@Injectable()
export class Settler {
  private readonly settlements = new GroupCommit<SettleJob, null>({
    run: (jobs) => this.commit(jobs),
    weigh: ({ items }) =>
      items.length / STATEMENT_SETTLEMENTS +
      items.reduce((sum, { settlement }) => sum + (settlement.value?.bytes.length ?? 0), 0) / STATEMENT_BYTES,
  });

  constructor(
    private readonly database: Database,
    private readonly defaults: PolicyDefaults,
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
    private readonly wakeups: TopicWakeups,
    private readonly watchers: LeaseWatchers,
    private readonly mover: DeadLetterMover,
    private readonly reaper: CompletionReaper,
    private readonly events: QueueEvents,
  ) {}

  async settle(settlements: readonly Settlement[]): Promise<Settled[]> {
    const items = settlements.map((settlement): Settling => ({ settlement, result: undefined }));
    const jobs = await this.jobsOf(items);
    await Promise.all(jobs.map((job) => this.settleJob(job)));
    return items.map(({ result }) => result ?? NOT_HELD);
  }

  /** Sorts settlements by group. Those of an unknown group are in no job. */
  async jobsOf(items: readonly Settling[]): Promise<SettleJob[]> {
    const byGroup = new Map<string, Settling[]>();
    let current: Settling[] = [];
    for (const item of items) {
      const { partition, group } = item.settlement;
      const previous = current.at(0)?.settlement;
      if (previous?.partition.topicId !== partition.topicId || previous.group !== group) {
        const key = `${partition.topicId}/${group}`;
        byGroup.set(key, (current = byGroup.get(key) ?? []));
      }
      current.push(item);
    }

    const jobs: SettleJob[] = [];
    for (const ofGroup of byGroup.values()) {
      const [{ settlement }] = ofGroup;
      const topic = await this.topics.ownerOf(settlement.partition);
      const group = topic && (await this.groups.find(topic, settlement.group));
      if (group) jobs.push({ scope: { topic, group, defaults: this.defaults }, items: ofGroup });
    }
    return jobs;
  }

  /** Tells whom it concerns, once the job's settlements are committed. */
  async announce({ scope, items }: SettleJob, woke: boolean, startedAt: number): Promise<void> {
    const counts = new Map<SettleSuccess, number>();
    const partitionIds = new Set<number>();
    for (const { settlement, result } of items) {
      if (!result?.accepted || result.outcome === 'held') continue;
      const outcome = result.outcome as SettleSuccess;
      counts.set(outcome, (counts.get(outcome) ?? 0) + 1);
      partitionIds.add(settlement.partition.id);
    }
    this.watchers.notify(items);
    if (woke) this.wakeups.wakeAfterSettling(scope.topic.name);
    const seconds = (performance.now() - startedAt) / 1000;
    for (const [outcome, count] of counts) {
      this.events.emit('settled', {
        topic: scope.topic.name,
        group: scope.group.name,
        outcome,
        count,
        seconds,
      });
    }
    if (counts.has('dead_lettered')) await this.mover.drainQuietly(scope.topic.id);
    if (partitionIds.size > 0)
      this.reaper.noteProgress(scope.topic.id, partitionIds.size, counts.get('acked') ?? 0);
  }

  private async settleJob(job: SettleJob): Promise<void> {
    const { scope, items } = job;
    const startedAt = performance.now();
    await this.settlements.submit(scope.group.id, job);
    await this.announce(job, false, startedAt);
    if (!items.every(({ result }) => result === NOT_HELD)) return;

    // The group may have been removed and registered again on another broker.
    const group = await this.groups.reload(scope.topic, scope.group.name);
    if (!group || group.id === scope.group.id) return;
    for (const item of items) item.result = undefined;
    await this.settleJob({ scope: { ...scope, group }, items });
  }

  private async commit(jobs: SettleJob[]): Promise<null[]> {
    const { scope } = jobs[jobs.length - 1];
    const unsettled = jobs.flatMap(({ items }) => items).filter(({ result }) => !result);
    if (await settleAll(this.database, scope, unsettled)) this.wakeups.wakeAfterSettling(scope.topic.name);
    return jobs.map(() => null);
  }
}
