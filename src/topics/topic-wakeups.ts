import { Injectable } from '@nestjs/common';
import { Broadcast } from '../cluster/broadcast';

/** Null stands for every topic. A promise stands for claims that the wake-up has set off. */
type WakeListener = (topic: string | null) => unknown;

const CHANNEL = 'queueti_wake';
const HEAD_START_MAX_MS = 5;

/** Tells waiting consumers that a topic may have work for them. Call it after the commit. */
@Injectable()
export class TopicWakeups {
  private readonly listeners = new Set<WakeListener>();

  constructor(private readonly broadcast: Broadcast) {
    broadcast.subscribe(CHANNEL, (topic) => this.wakeHere(topic));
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

  wakeHere(topic: string | null): void {
    void this.tellListeners(topic);
  }

  subscribe(listener: WakeListener): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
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
