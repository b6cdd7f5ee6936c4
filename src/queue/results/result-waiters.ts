import { Injectable, type OnApplicationBootstrap, type OnModuleDestroy } from '@nestjs/common';
import { Broadcast } from '../../cluster/broadcast';
import { repeat } from '../../cluster/repeat';
import { Shutdown } from '../../cluster/shutdown';
import { Settings } from '../../config/settings';
import { indexBy, isUnderWay, outcomeIn, ResultFinder } from './result-finder';

interface Awaited {
  readonly topicId: number;
  readonly id: string;
  readonly group: string | undefined;
}

interface Waiter extends Awaited {
  readonly end: () => void;
  readonly since: number;
  /** When its message was last seen under way. */
  seenAt: number;
}

const CHANNEL = 'queueti_results';
const FIRST_LOOK_MS = 1000;

/** Where callers wait for results. A hint makes one query for a topic's waiters; a slow poll covers a lost hint. */
@Injectable()
export class ResultWaiters implements OnApplicationBootstrap, OnModuleDestroy {
  private readonly waiters = new Set<Waiter>();
  private readonly toCheck = new Set<Waiter>();
  private checking?: Promise<void>;
  private stopPolling?: () => void;

  constructor(
    private readonly settings: Settings,
    private readonly finder: ResultFinder,
    private readonly broadcast: Broadcast,
    private readonly shutdown: Shutdown,
  ) {
    broadcast.subscribe(CHANNEL, (topicId) => this.wakeHere(topicId === null ? null : Number(topicId)));
    shutdown.signal.addEventListener('abort', () => this.waiters.forEach(({ end }) => end()));
  }

  onApplicationBootstrap(): void {
    this.stopPolling = repeat(this.settings.queue.pollIntervalMs, () => this.wakeHere(null));
  }

  async onModuleDestroy(): Promise<void> {
    this.stopPolling?.();
    await this.checking;
  }

  /** Resolves once the result is there or none will come, the time is up, or the wait has been ended. */
  wait(awaited: Awaited, ms: number, signal?: AbortSignal): Promise<void> {
    if (signal?.aborted || this.shutdown.signal.aborted) return Promise.resolve();
    return new Promise((resolve) => {
      const end = (): void => {
        clearTimeout(timer);
        signal?.removeEventListener('abort', end);
        this.waiters.delete(waiter);
        resolve();
      };
      const timer = setTimeout(end, ms);
      const since = performance.now();
      const waiter = { ...awaited, end, since, seenAt: since };
      signal?.addEventListener('abort', end);
      this.waiters.add(waiter);
      // It may have come since the caller looked.
      this.check([waiter]);
    });
  }

  /** Call it after the commit. */
  wake(topicId: number): void {
    this.wakeHere(topicId);
    this.broadcast.publish(CHANNEL, String(topicId));
  }

  private wakeHere(topicId: number | null): void {
    this.check([...this.waiters].filter((waiter) => topicId === null || waiter.topicId === topicId));
  }

  private check(waiters: readonly Waiter[]): void {
    for (const waiter of waiters) this.toCheck.add(waiter);
    if (this.checking || this.toCheck.size === 0) return;
    const batch = [...this.toCheck];
    this.toCheck.clear();
    this.checking = this.endAnswered(batch)
      // Each finds out about the outage for itself.
      .catch(() => batch.forEach(({ end }) => end()))
      .finally(() => {
        this.checking = undefined;
        this.check([]);
      });
  }

  private async endAnswered(waiters: readonly Waiter[]): Promise<void> {
    const outcomes = indexBy(await this.finder.outcomesOf(waiters.map(({ id }) => id)), ({ id }) => [id]);
    for (const { id, group, end } of waiters) if (outcomeIn(outcomes.get(id) ?? [], group)) end();
    await this.endHopeless(waiters.filter((waiter) => this.waiters.has(waiter)));
  }

  /** Nothing announces a cancel, a purge or an expiry. Looking costs more, so it is done each time a wait has doubled. */
  private async endHopeless(waiters: readonly Waiter[]): Promise<void> {
    const now = performance.now();
    const due = waiters.filter(
      ({ since, seenAt }) => now - seenAt >= Math.max(FIRST_LOOK_MS, seenAt - since),
    );
    if (due.length === 0) return;
    const trails = await this.finder.trailsOf(due.map(({ id }) => id));
    for (const waiter of due) {
      const trail = trails.get(waiter.id);
      if (trail && isUnderWay(trail, waiter.group)) waiter.seenAt = now;
      else waiter.end();
    }
  }
}
