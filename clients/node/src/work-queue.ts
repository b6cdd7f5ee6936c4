import type { Delivery } from './delivery';

/** Claimed messages that no handler has started. It gives out one of a partition at a time, in order. */
export class WorkQueue {
  size = 0;
  private ready: Delivery[] = [];
  private head = 0;
  /** For each partition that has a message ready or running, the ones behind it. */
  private readonly behind = new Map<string, Delivery[]>();

  get hasReady(): boolean {
    return this.head < this.ready.length;
  }

  add(deliveries: readonly Delivery[]): void {
    this.ready = this.ready.slice(this.head);
    this.head = 0;
    this.size += deliveries.length;
    for (const delivery of deliveries) {
      const partition = delivery.orderedIn;
      const lane = partition === undefined ? undefined : this.behind.get(partition);
      (lane ?? this.ready).push(delivery);
      if (partition !== undefined && !lane) this.behind.set(partition, []);
    }
  }

  take(): Delivery | undefined {
    if (!this.hasReady) return undefined;
    this.size--;
    return this.ready[this.head++];
  }

  /** Lets the next message of its partition start. */
  finish({ orderedIn: partition }: Delivery): void {
    if (partition === undefined) return;
    const next = this.behind.get(partition)?.shift();
    if (next) this.ready.push(next);
    else this.behind.delete(partition);
  }

  /** Takes out what was claimed with a running message and waits behind it. */
  removeBehind({ orderedIn: partition, lease }: Delivery): Delivery[] {
    const lane = partition === undefined ? undefined : this.behind.get(partition);
    if (!lane) return [];
    const kept = lane.findIndex((delivery) => delivery.lease !== lease);
    const removed = lane.splice(0, kept < 0 ? lane.length : kept);
    this.size -= removed.length;
    return removed;
  }

  /** Takes out the messages that match, leaving the partitions that have one running. */
  removeIdle(matches: (delivery: Delivery) => boolean): Delivery[] {
    const waiting = this.ready.slice(this.head);
    this.ready = waiting.filter((delivery) => !matches(delivery));
    this.head = 0;
    return waiting.filter(matches).flatMap((delivery) => {
      const removed = [delivery, ...this.removeBehind(delivery)];
      this.size--;
      this.finish(delivery);
      return removed;
    });
  }
}
