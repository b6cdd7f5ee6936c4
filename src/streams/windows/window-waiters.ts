import { Injectable } from '@nestjs/common';
import { Broadcast } from '../../cluster/broadcast';
import { Settings } from '../../config/settings';
import { BrokerError } from '../../broker-error';

const CHANNEL = 'queueti_windows';

/** One poll's place in its line. */
export class Waiter {
  private woken = false;
  private resume?: () => void;

  constructor(private readonly line: ReadonlySet<Waiter>) {}

  get isFirst(): boolean {
    return this.line.values().next().value === this;
  }

  wake(): void {
    this.woken = true;
    this.resume?.();
  }

  /** Returns at once after a wake-up that came since the last sleep. Only the first in line has a timer. */
  async sleep(ms: number): Promise<void> {
    if (!this.woken) {
      const timer = this.isFirst ? setTimeout(() => this.wake(), ms) : undefined;
      await new Promise<void>((resolve) => (this.resume = resolve));
      clearTimeout(timer);
    }
    this.woken = false;
  }
}

/** Polls wait in a line for each stream and group, and only the first goes back to the database. */
@Injectable()
export class WindowWaiters {
  private readonly linesByStream = new Map<string, Map<string, Set<Waiter>>>();
  private waiting = 0;

  constructor(
    private readonly broadcast: Broadcast,
    private readonly settings: Settings,
  ) {
    broadcast.subscribe(CHANNEL, (streamId) => {
      for (const id of streamId === null ? this.linesByStream.keys() : [streamId]) this.wakeHere(id);
    });
  }

  /** On every broker. Call it after the commit. */
  wake(streamId: string): void {
    this.wakeHere(streamId);
    this.broadcast.publish(CHANNEL, streamId);
  }

  async inLine<Result>(
    streamId: string,
    group: string,
    poll: (waiter: Waiter) => Promise<Result>,
  ): Promise<Result> {
    if (this.waiting >= this.settings.limits.waitingConsumers) {
      throw new BrokerError('overloaded', 'too many consumers are waiting for windows', {
        retryAfterMs: 1000,
      });
    }
    const lines = this.linesByStream.get(streamId) ?? new Map<string, Set<Waiter>>();
    const line = lines.get(group) ?? new Set<Waiter>();
    const waiter = new Waiter(line);
    this.linesByStream.set(streamId, lines.set(group, line.add(waiter)));
    this.waiting++;
    try {
      return await poll(waiter);
    } finally {
      this.waiting--;
      const wasFirst = waiter.isFirst;
      line.delete(waiter);
      if (wasFirst) wakeFirst(line);
      if (line.size === 0) lines.delete(group);
      if (lines.size === 0) this.linesByStream.delete(streamId);
    }
  }

  private wakeHere(streamId: string): void {
    this.linesByStream.get(streamId)?.forEach(wakeFirst);
  }
}

function wakeFirst([first]: Iterable<Waiter | undefined>): void {
  first?.wake();
}
