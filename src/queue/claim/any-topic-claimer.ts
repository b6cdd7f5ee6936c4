import { Injectable } from '@nestjs/common';
import { lruCache } from '../../cluster/lru-cache';
import { pause } from '../../cluster/pause';
import { Settings } from '../../config/settings';
import { TopicWakeups } from '../../topics/topic-wakeups';
import type { Topic } from '../../topics/topic.entity';
import { ConsumerRegistry } from '../consumers/consumer-registry';
import type { Presence } from '../consumers/presence';
import type { Claim, ClaimRequest } from '../queue.types';
import { emptyClaim, SHORTEST_SLEEP_MS } from './claim-batcher';
import { Claimer } from './claimer';
import { Waiting } from './waiting';

/** Topics that come and go while a consumer waits for any of them. */
export interface TopicFamily {
  list(): Promise<Topic[]>;
  /** Whether `list` would give this topic now. */
  includes(topic: string): Promise<boolean>;
}

type Request = Omit<ClaimRequest, 'topic'>;

@Injectable()
export class AnyTopicClaimer {
  private readonly lastTurns = lruCache<string, number>(100_000);
  private turns = 0;

  constructor(
    private readonly settings: Settings,
    private readonly claimer: Claimer,
    private readonly waiting: Waiting,
    private readonly wakeups: TopicWakeups,
    private readonly consumers: ConsumerRegistry,
  ) {}

  async claim(family: TopicFamily, request: Request): Promise<Claim> {
    const { group, consumer, signal } = request;
    // It consumes every topic of the family, also those that have nothing for it.
    const presences = new Map<string, Presence | undefined>();
    const list = async (): Promise<Topic[]> => {
      const topics = await family.list();
      for (const { name: topic } of topics) {
        if (!presences.has(topic)) presences.set(topic, this.consumers.enter({ topic, group, consumer }));
      }
      return topics;
    };
    try {
      if (!request.waitMs) return await this.claimFirst(await list(), request);
      return await this.waiting.withinLimit(() =>
        this.wait({ list, includes: (topic) => family.includes(topic) }, request),
      );
    } finally {
      for (const presence of presences.values()) presence?.leave(signal?.aborted ?? false);
    }
  }

  private async wait(family: TopicFamily, request: Request): Promise<Claim> {
    const { signal, waitMs = 0 } = request;
    const deadline = performance.now() + waitMs;
    let nap = new AbortController();
    const stir = (): void => nap.abort();
    const stirIfMember = (topic: string | null): void => {
      // If this look-up fails, the next listing finds the topic.
      void (topic === null ? Promise.resolve(true) : family.includes(topic)).then(
        (member) => member && stir(),
        stir,
      );
    };
    const unsubscribe = this.wakeups.subscribe(stirIfMember);
    signal?.addEventListener('abort', stir);
    try {
      for (; !signal?.aborted; nap = new AbortController()) {
        const claim = await this.claimFirst(await family.list(), request);
        const leftMs = deadline - performance.now();
        if (claim.deliveries.length > 0 || leftMs <= 0) return claim;
        const readyInMs = Math.max(claim.readyInMs ?? Infinity, SHORTEST_SLEEP_MS);
        await pause(Math.min(leftMs, readyInMs, this.settings.queue.pollIntervalMs), nap.signal);
      }
      return emptyClaim();
    } finally {
      unsubscribe();
      signal?.removeEventListener('abort', stir);
    }
  }

  /** One statement tells which topics have work, or lack the group, and only those are claimed from. */
  private async claimFirst(topics: readonly Topic[], request: Request): Promise<Claim> {
    const { group, signal } = request;
    const turnKey = (topic: Topic): string => `${topic.id} ${group}`;
    const lastTurn = (topic: Topic): number => this.lastTurns.get(turnKey(topic)) ?? 0;
    const candidates = await this.waiting.readiness(topics, ({ name }) => ({ topic: name, group }));
    let soonestMs = Infinity;
    for (const [topic, readyInMs] of candidates.sort(
      ([a], [b]) => b.priority - a.priority || lastTurn(a) - lastTurn(b),
    )) {
      if (signal?.aborted) break;
      let claim = emptyClaim(readyInMs);
      if ((readyInMs ?? 0) <= 0) {
        this.lastTurns.set(turnKey(topic), ++this.turns);
        claim = await this.claimer.claim({ ...request, topic: topic.name, waitMs: 0 });
      }
      if (claim.deliveries.length > 0) return claim;
      soonestMs = Math.min(soonestMs, claim.readyInMs ?? Infinity);
    }
    return emptyClaim(soonestMs === Infinity ? null : soonestMs);
  }
}
