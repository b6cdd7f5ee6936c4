import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import type { Caller } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import type { GroupStart } from '../../../consumer-groups/consumer-group.entity';
import { ConsumerGroupsService } from '../../../consumer-groups/consumer-groups.service';
import { BrokerError } from '../../../broker-error';
import { Claimer } from '../../../queue/claim/claimer';
import type { Claim } from '../../../queue/queue.types';
import { isDeadLetterTopic } from '../../../topics/topic-names';
import { TopicWakeups } from '../../../topics/topic-wakeups';
import type { Topic } from '../../../topics/topic.entity';
import { TopicsService } from '../../../topics/topics.service';
import type { PopSource } from './long-poll';
import { pause } from './pause';
import type { PopRequest } from './pop-request';

export interface FamilyFilter {
  readonly namespace?: string;
  readonly task?: string;
}

export function isInFamily(topic: Topic, { namespace, task }: FamilyFilter): boolean {
  return (
    topic.namespace === (namespace ?? topic.namespace) &&
    topic.task === (task ?? topic.task) &&
    !isDeadLetterTopic(topic.name)
  );
}

interface FamilyPop {
  readonly filter: FamilyFilter;
  readonly request: PopRequest;
  readonly caller: Caller;
  /** The queues that were there when the pop arrived. */
  firstSeen?: ReadonlySet<string>;
}

/** Pops from the queues of a namespace or task: the highest priority first, and equals in turn. */
@Injectable()
export class QueueFamily {
  private readonly lastTurns = new LRUCache<string, number>({ max: 100_000 });
  private turns = 0;
  private waiting = 0;

  constructor(
    private readonly settings: Settings,
    private readonly topics: TopicsService,
    private readonly groups: ConsumerGroupsService,
    private readonly claimer: Claimer,
    private readonly wakeups: TopicWakeups,
  ) {}

  source(filter: FamilyFilter, request: PopRequest, caller: Caller): PopSource {
    const pop: FamilyPop = { filter, request, caller };
    return {
      // Grants are checked queue by queue, at each claim.
      authorize: () => undefined,
      subscribe: () => this.join(pop),
      claim: async (waitMs, signal) =>
        waitMs > 0 ? this.wait(pop, waitMs, signal) : this.claimFirst(pop, await this.join(pop), signal),
    };
  }

  private async wait(pop: FamilyPop, waitMs: number, signal: AbortSignal): Promise<Claim | undefined> {
    if (this.waiting >= this.settings.limits.waitingConsumers) {
      throw new BrokerError('overloaded', 'too many consumers are waiting', { retryAfterMs: 1000 });
    }
    const deadline = performance.now() + waitMs;
    const dueAt = new Map<string, number>();
    let members = new Set<string>();
    let listAt = 0;
    let nap = new AbortController();
    const stir = (): void => nap.abort();
    const look = (name: string | null): void => {
      if (name !== null && members.has(name)) dueAt.set(name, 0);
      else listAt = 0;
      stir();
    };
    const unsubscribe = this.wakeups.subscribe((name) => {
      if (name === null || members.has(name)) {
        look(name);
        return;
      }
      // A queue may have joined the family. If this look-up fails, the next listing finds it.
      this.topics.find(name).then(
        (topic) => {
          if (topic && isInFamily(topic, pop.filter) && pop.caller.mayConsume(name, pop.request.group))
            look(name);
        },
        () => undefined,
      );
    });
    signal.addEventListener('abort', stir);
    this.waiting++;

    try {
      for (let family: Topic[] = []; !signal.aborted; nap = new AbortController()) {
        if (performance.now() >= listAt) {
          listAt = performance.now() + this.settings.queue.pollIntervalMs;
          family = await this.join(pop);
          members = new Set(family.map(({ name }) => name));
          dueAt.clear();
          for (const name of members) dueAt.set(name, 0);
        }
        const now = performance.now();
        const due = family.filter(({ name }) => (dueAt.get(name) ?? Infinity) <= now && dueAt.delete(name));
        const claim = await this.claimFirst(pop, due, signal, (name, readyInMs) => {
          if (!dueAt.has(name)) dueAt.set(name, performance.now() + readyInMs);
        });
        if (claim || performance.now() >= deadline) return claim;
        const wakeAt = [...dueAt.values()].reduce((a, b) => Math.min(a, b), Math.min(deadline, listAt));
        await pause(wakeAt - performance.now(), nap.signal);
      }
      return undefined;
    } finally {
      this.waiting--;
      unsubscribe();
      signal.removeEventListener('abort', stir);
    }
  }

  private async claimFirst(
    { request, caller }: FamilyPop,
    family: readonly Topic[],
    signal: AbortSignal,
    onLater?: (name: string, readyInMs: number) => void,
  ): Promise<Claim | undefined> {
    const turnKey = (topic: Topic): string => `${topic.id} ${request.group}`;
    const lastTurn = (topic: Topic): number => this.lastTurns.get(turnKey(topic)) ?? 0;
    for (const topic of family.toSorted((a, b) => b.priority - a.priority || lastTurn(a) - lastTurn(b))) {
      if (signal.aborted) break;
      if (!caller.mayConsume(topic.name, request.group)) continue;
      this.lastTurns.set(turnKey(topic), ++this.turns);
      const claim = await this.claimer.claim({ ...request, topic: topic.name, waitMs: 0, signal });
      if (claim.deliveries.length > 0) return claim;
      if (claim.readyInMs !== null) onLater?.(topic.name, Math.max(claim.readyInMs, 10));
    }
    return undefined;
  }

  /** The queues that the caller may consume. */
  private async join(pop: FamilyPop): Promise<Topic[]> {
    const { filter, request, caller } = pop;
    const family = (await this.topics.list(filter)).filter((topic) => isInFamily(topic, filter));
    const permitted = family.filter(({ name }) => caller.mayConsume(name, request.group));
    if (family.length > 0 && permitted.length === 0) {
      throw new BrokerError('forbidden', 'no grant to consume any queue of this namespace or task');
    }
    pop.firstSeen ??= new Set(permitted.map(({ name }) => name));
    if (request.createGroup.mode === 'new')
      await this.startEverywhere(permitted, request.group, pop.firstSeen);
    return permitted;
  }

  /** "New" counts from the group's first pop in the family, also on queues that it reaches only later. */
  private async startEverywhere(
    family: Topic[],
    group: string,
    firstSeen: ReadonlySet<string>,
  ): Promise<void> {
    const missing: string[] = [];
    let at: Date | undefined;
    for (const topic of family) {
      const known = await this.groups.find(topic, group);
      if (!known) missing.push(topic.name);
      else if (!at || known.createdAt < at) at = known.createdAt;
    }
    for (const name of missing) {
      const start: GroupStart = at ? { mode: 'time', at } : { mode: firstSeen.has(name) ? 'new' : 'oldest' };
      await this.groups.register(name, group, start);
    }
  }
}
