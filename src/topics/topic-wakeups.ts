import { Injectable } from '@nestjs/common';
import { Broadcast } from '../cluster/broadcast';

/** Null stands for every topic. */
type WakeListener = (topic: string | null) => void;

const CHANNEL = 'queueti_wake';

/** Tells waiting consumers that a topic may have work for them. Call it after the commit. */
@Injectable()
export class TopicWakeups {
  private readonly listeners = new Set<WakeListener>();

  constructor(private readonly broadcast: Broadcast) {
    broadcast.subscribe(CHANNEL, (topic) => this.wakeHere(topic));
  }

  wake(topic: string): void {
    this.wakeHere(topic);
    this.broadcast.publish(CHANNEL, topic);
  }

  wakeHere(topic: string | null): void {
    for (const listener of this.listeners) listener(topic);
  }

  subscribe(listener: WakeListener): () => void {
    this.listeners.add(listener);
    return () => this.listeners.delete(listener);
  }
}
