import { Injectable, Logger, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { AlarmLoop } from '../../cluster/alarm-loop';
import { repeat } from '../../cluster/repeat';
import { Settings } from '../../config/settings';
import { Database, jsonOf, preparedCall, type Queryable } from '../../database/database';
import { ReachableTopics } from '../../database/reachable-topics';
import { messageOf } from '../../observability/message-of';
import { TopicsService } from '../../topics/topics.service';
import { byTopic } from '../log/lock-order';
import { QueueEvents, type TopicCount } from '../queue-events';
import { ResultWaiters } from './result-waiters';
import type { Parent } from './results.types';

interface Due extends Readonly<Record<'follow' | 'reap' | 'overdue', number[]>> {
  readonly now: string;
}

interface Followed {
  readonly completed: number;
  readonly failed: number;
  readonly met: { readonly child_topic_id: number }[];
  readonly more: boolean;
}

interface Released {
  readonly arrival: number;
  readonly dueAt: string;
  readonly parents: Parent[];
}

const DUE_RESULTS = preparedCall('due_results', 1);
const FOLLOW_RESULTS = preparedCall('follow_results', 1);
/** Results that come closer together than this share a pass. */
const GAP_MS = 20;
const STEP_ROWS = 5000;

/**
 * Does what follows from results, outside the acks that write them: it wakes those who wait, hands released messages
 * to the promoter, and deletes what has expired. A sweep finds whatever a broker that died has left.
 */
@Injectable()
export class ResultFollower implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly logger = new Logger(ResultFollower.name);
  private readonly loop = new AlarmLoop(() => this.pass());
  private readonly toFollow = new Set<number>();
  private sweepIsDue = false;
  private passedAt = -Infinity;
  private failing = false;
  private stopSweeping?: () => void;

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly reachable: ReachableTopics,
    private readonly topics: TopicsService,
    private readonly waiters: ResultWaiters,
    private readonly events: QueueEvents,
  ) {
    const noteResults = ({ topic }: TopicCount): void =>
      void topics.find(topic).then(
        (found) => found?.resultTtlSeconds && this.note(found.id),
        () => undefined,
      );
    events.on('settled', noteResults).on('deadLettered', noteResults);
    events.on('awaited', ({ topicIds }) => topicIds.forEach((id) => this.note(id)));
  }

  onApplicationBootstrap(): void {
    this.stopSweeping = repeat(this.settings.queue.reapIntervalMs, () => this.sweepSoon());
  }

  async onModuleDestroy(): Promise<void> {
    this.stopSweeping?.();
    await this.loop.stop();
  }

  private note(topicId: number): void {
    this.toFollow.add(topicId);
    this.loop.wakeIn(this.passedAt + GAP_MS - performance.now());
  }

  private sweepSoon(): void {
    this.sweepIsDue = true;
    this.loop.wakeIn(0);
  }

  private async pass(): Promise<number> {
    this.passedAt = performance.now();
    const failures: unknown[] = [];
    /** One topic's failure keeps no other from its turn. */
    const attempt = <Value>(work: Promise<Value>): Promise<Value | undefined> =>
      work.catch((error: unknown) => void failures.push(error));

    const due = this.sweepIsDue ? await attempt(this.due()) : undefined;
    const topicIds = new Set([...this.toFollow, ...(due?.follow ?? [])]);
    this.toFollow.clear();
    let caughtUp = true;
    for (const id of topicIds) {
      const more = await attempt(this.follow(id));
      if (more) this.note(id);
      caughtUp &&= more === false;
    }
    // No message is given up on whose parent's success has yet to be passed on.
    if (due && caughtUp) {
      for (const id of due.overdue) if (await attempt(this.giveUp(id, due.now))) this.sweepSoon();
      for (const id of new Set(due.reap)) if (await attempt(this.reap(id))) this.sweepSoon();
    }

    if (failures.length > 0 && !this.failing) {
      this.logger.warn('Results will be followed up later', { reason: messageOf(failures[0]) });
    }
    this.failing = failures.length > 0;
    return Infinity;
  }

  private async due(): Promise<Due> {
    this.sweepIsDue = false;
    return this.reachable.scan(async (scope) => {
      const due = jsonOf((await this.database.call(DUE_RESULTS, [scope]))[0]) as Due;
      // A parent may have succeeded on a worker that is down.
      return scope === null ? due : { ...due, overdue: [] };
    });
  }

  /** This and the next two say whether there is more. */
  private async follow(topicId: number): Promise<boolean> {
    const { completed, failed, more, released } = await this.database.transaction(async (transaction) => {
      const followed = jsonOf((await transaction.call(FOLLOW_RESULTS, [topicId]))[0]) as Followed;
      return { ...followed, released: await release(transaction, followed.met) };
    });
    if (released.size > 0) this.events.emit('staged', { dueInMs: 0 });
    if (completed + failed > 0) this.waiters.wake(topicId);
    await this.count('resultsStored', topicId, 'completed', completed);
    await this.count('resultsStored', topicId, 'failed', failed);
    for (const [id, count] of released) await this.count('waitsEnded', id, 'released', count);
    return more;
  }

  private async giveUp(topicId: number, before: string): Promise<boolean> {
    const [{ count }] = await this.database.query<{ count: number }>(
      'SELECT queueti.give_up_waiting($1, $2, $3) AS count',
      [topicId, before, STEP_ROWS],
    );
    this.events.emit('staged', { dueInMs: 0 });
    await this.count('waitsEnded', topicId, 'timed_out', count);
    return count === STEP_ROWS;
  }

  private async reap(topicId: number): Promise<boolean> {
    const sql = 'SELECT queueti.reap_results($1, $2) AS more';
    return (await this.database.query<{ more: boolean }>(sql, [topicId, STEP_ROWS]))[0].more;
  }

  private async count(
    event: 'resultsStored' | 'waitsEnded',
    topicId: number,
    outcome: string,
    count: number,
  ): Promise<void> {
    const topic = count > 0 ? await this.topics.nameOf(topicId) : undefined;
    if (topic !== undefined) this.events.emit(event, { topic, outcome, count });
  }
}

/** Gives the number of messages released in each topic that has any. */
async function release(transaction: Queryable, met: Followed['met']): Promise<Map<number, number>> {
  const counts = new Map<number, number>();
  const ended = [];
  for (const [topicId, some] of byTopic(met, (one) => one.child_topic_id)) {
    const [{ children }] = await transaction.query<{ children: Released[] }>(
      'SELECT queueti.release_children($1, $2) AS children',
      [topicId, JSON.stringify(some)],
    );
    if (children.length > 0) counts.set(topicId, children.length);
    for (const { parents, ...child } of children)
      for (const parent of parents) ended.push({ ...child, ...parent });
  }
  for (const [topicId, some] of byTopic(ended, (one) => one.topicId)) {
    await transaction.query('SELECT queueti.end_dependencies($1, $2, $3, $4)', [
      topicId,
      some.map(({ id }) => id),
      some.map(({ arrival }) => arrival),
      some.map(({ dueAt }) => dueAt),
    ]);
  }
  return counts;
}
