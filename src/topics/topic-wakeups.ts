import { Injectable, type OnModuleDestroy } from '@nestjs/common';
import { Broadcast } from '../cluster/broadcast';

/** Null stands for every topic. A promise stands for claims that the wake-up has set off. */
type WakeListener = (topic: string | null) => unknown;

const CHANNEL = 'queueti_wake';
const HEAD_START_MAX_MS = 5;
const SETTLED_GAP_MS = 50;

/** Tells waiting consumers that a topic may have work for them. Call it after the commit. */
@Injectable()
export class TopicWakeups implements OnModuleDestroy {
  private readonly listeners = new Set<WakeListener>();
  /** Topics within their gap, and whether a wake-up has come since it began. */
  private readonly gaps = new Map<string, boolean>();

  constructor(private readonly broadcast: Broadcast) {
    broadcast.subscribe(CHANNEL, (topic) => this.wakeHere(topic));
  }

  onModuleDestroy(): void {
    for (const [topic, owed] of this.gaps) if (owed) this.broadcast.publish(CHANNEL, topic);
  }

  /** This broker's waiting consumers go first: the broadcast would compete with their claim. */
  wake(topic: string): void {
    const claiming = this.tellListeners(topic);
    if (!claiming) {
      this.broadcast.publish(CHANNEL, topic);
      return;
    }
    void new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, HEAD_START_MAX_MS);
      void claiming.then(() => {
        clearTimeout(timer);
        resolve();
      });
    }).then(() => this.broadcast.publish(CHANNEL, topic));
  }

  /** The consumer that settled is usually back for more, so other brokers hear of a run of these only now and then. */
  wakeAfterSettling(topic: string): void {
    if (this.gaps.has(topic)) {
      this.gaps.set(topic, true);
      this.wakeHere(topic);
    } else {
      this.startGap(topic);
      this.wake(topic);
    }
  }

  wakeHere(topic: string | null): void {
    void this.tellListeners(topic);
  }

  subscribe(listener: WakeListener): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }

  private startGap(topic: string): void {
    this.gaps.set(topic, false);
    setTimeout(() => {
      if (!this.gaps.get(topic)) return void this.gaps.delete(topic);
      this.startGap(topic);
      this.broadcast.publish(CHANNEL, topic);
    }, SETTLED_GAP_MS).unref();
  }

  private tellListeners(topic: string | null): Promise<unknown> | undefined {
    let claiming: Promise<unknown> | undefined;
    for (const listener of this.listeners) {
      const result = listener(topic);
      if (result instanceof Promise) claiming = result;
    }
    return claiming;
  }
}
