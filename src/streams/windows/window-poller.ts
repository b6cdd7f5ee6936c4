import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { Database } from '../../database/database';
import { Shutdown } from '../../cluster/shutdown';
import { type WindowLease, WindowLeases, type WindowMessage } from './window-leases';
import type { WindowStream } from './window-stream.entity';
import { WindowStreamsService } from './window-streams.service';
import { type Waiter, WindowWaiters } from './window-waiters';

/** Keeps a poll from spinning on a window that is due while another poll is leasing it. */
const SLEEP_MS_MIN = 10;

export interface WindowPoll {
  readonly stream: string;
  readonly group: string;
  readonly waitMs: number;
  /** Ends the wait with no window. One that was leased meanwhile is handed back. */
  readonly signal: AbortSignal;
  /** Throws to refuse. It sees every definition that the poll reads by. */
  readonly admit: (stream: WindowStream) => void;
}

export interface DeliveredWindow extends WindowLease {
  readonly messages: readonly WindowMessage[];
}

@Injectable()
export class WindowPoller {
  constructor(
    private readonly streams: WindowStreamsService,
    private readonly leases: WindowLeases,
    private readonly waiters: WindowWaiters,
    private readonly shutdown: Shutdown,
    private readonly settings: Settings,
    private readonly database: Database,
  ) {}

  async poll(poll: WindowPoll): Promise<DeliveredWindow | null> {
    const stream = await this.streams.get(poll.stream);
    poll.admit(stream);
    const window = await this.waiters.inLine(stream.id, poll.group, (waiter) => this.wait(poll, waiter));
    if (!window) await this.database.requireReachable();
    return window;
  }

  private async wait(poll: WindowPoll, waiter: Waiter): Promise<DeliveredWindow | null> {
    const over = new AbortController();
    const end = (): void => {
      over.abort();
      waiter.wake();
    };
    const timer = setTimeout(end, poll.waitMs);
    for (const signal of [poll.signal, this.shutdown.signal]) {
      if (signal.aborted) end();
      signal.addEventListener('abort', end, { signal: over.signal });
    }
    try {
      do {
        const found = await this.look(poll);
        if (typeof found !== 'number') return found;
        await waiter.sleep(Math.max(SLEEP_MS_MIN, Math.min(found, this.settings.queue.pollIntervalMs)));
      } while (!over.signal.aborted);
      return null;
    } finally {
      clearTimeout(timer);
      over.abort();
    }
  }

  /** Gives a window, or else the milliseconds until there may be one. */
  private async look(poll: WindowPoll): Promise<DeliveredWindow | number> {
    const stream = await this.streams.get(poll.stream);
    poll.admit(stream);
    const group = await this.streams.ensureGroup(stream, poll.group);
    // Asked first, or a slice that closes between the two calls would be slept through.
    const readyAt = performance.now() + (await this.leases.readyInMs(stream, group));

    for (let lease; !poll.signal.aborted && (lease = await this.leases.take(stream, group));) {
      const window = await this.deliver(stream, lease, poll.signal);
      if (window) return window;
    }
    return readyAt - performance.now();
  }

  private async deliver(
    stream: WindowStream,
    lease: WindowLease,
    signal: AbortSignal,
  ): Promise<DeliveredWindow | null> {
    let messages: WindowMessage[];
    try {
      messages = await this.leases.messagesOf(stream, lease);
    } catch (error) {
      await this.leases.settle(lease, 'release');
      throw error;
    }
    if (messages.length > 0 && !signal.aborted) return { ...lease, messages };
    await this.leases.settle(lease, messages.length === 0 ? 'ack' : 'release');
    return null;
  }
}
