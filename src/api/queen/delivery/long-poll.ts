import { Injectable } from '@nestjs/common';
import type { Response } from 'express';
import type { AccessEnd, Caller } from '../../../auth/caller';
import { Settings } from '../../../config/settings';
import { asBrokerError } from '../../../database/database-errors';
import { BrokerError } from '../../../broker-error';
import { Shutdown } from '../../../cluster/shutdown';
import type { Claim } from '../../../queue/queue.types';
import { pause } from '../../../cluster/pause';

const RETRY_MS = 500;
/** Beyond `limits.waiting_consumers`, this many more pops are held, and look for work by polling. */
const EXTRA_POLLS_MAX = 2000;

/** What a pop takes from: one queue, or those of a namespace or task. */
export interface PopSource {
  /** Throws unless the caller may consume from it. */
  authorize(): void;
  claim(waitMs: number, signal: AbortSignal): Promise<Claim | undefined>;
}

class Poll {
  readonly ended = new AbortController();
  refusal?: BrokerError;
  private readonly deadline: number;

  constructor(waitMs: number) {
    this.deadline = performance.now() + waitMs;
  }

  timeLeft(): number {
    return Math.max(0, Math.floor(this.deadline - performance.now()));
  }

  end(reason?: AccessEnd): void {
    if (reason instanceof BrokerError) this.refusal = reason;
    this.ended.abort();
  }
}

/**
 * Holds a pop open. An error ends a client's consumer, and an early empty reply makes it spin, so a pop
 * that may wait also waits out the broker's limits and a database that is away.
 * It fails only if that lasts to the end of its wait.
 */
@Injectable()
export class LongPoll {
  private readonly held = new Set<Poll>();

  constructor(
    private readonly settings: Settings,
    private readonly shutdown: Shutdown,
  ) {
    shutdown.signal.addEventListener('abort', () => this.held.forEach((poll) => poll.end()));
  }

  async run(
    source: PopSource,
    waitMs: number,
    caller: Caller,
    response: Response,
  ): Promise<Claim | undefined> {
    source.authorize();
    if (response.destroyed) return undefined;
    const waits = waitMs > 0 && !this.shutdown.signal.aborted;
    const poll = new Poll(waits ? waitMs : 0);
    const release = waits ? this.hold(poll, source, caller) : undefined;
    const leave = (): void => poll.end();
    response.on('close', leave);
    try {
      const claim = await this.look(poll, source);
      if (!claim && poll.refusal) throw poll.refusal;
      return claim;
    } finally {
      response.off('close', leave);
      release?.();
    }
  }

  private hold(poll: Poll, source: PopSource, caller: Caller): () => void {
    if (this.held.size >= this.settings.limits.waitingConsumers + EXTRA_POLLS_MAX) {
      throw new BrokerError('overloaded', 'too many consumers are waiting', { retryAfterMs: 1000 });
    }
    this.held.add(poll);
    const unwatchAccess = caller.watch(
      () => source.authorize(),
      (reason) => poll.end(reason),
    );
    return () => {
      this.held.delete(poll);
      unwatchAccess();
    };
  }

  private async look(poll: Poll, source: PopSource): Promise<Claim | undefined> {
    const mayWait = poll.timeLeft() > 0;
    let crowded = false;
    const { signal } = poll.ended;
    while (!signal.aborted) {
      try {
        const claim = await source.claim(crowded ? 0 : poll.timeLeft(), signal);
        if (claim?.deliveries.length) return claim;
        if (!crowded) break;
        await pause(Math.min(RETRY_MS, poll.timeLeft()), signal);
      } catch (error) {
        const kind = asBrokerError(error)?.kind;
        if (!mayWait || (kind !== 'overloaded' && kind !== 'unavailable')) throw error;
        if (kind === 'unavailable' || crowded) await pause(Math.min(RETRY_MS, poll.timeLeft()), signal);
        if (kind === 'overloaded') crowded = true;
        // An empty reply would say that the queue was looked at.
        if (poll.timeLeft() === 0) throw error;
      }
      if (mayWait && poll.timeLeft() === 0) break;
    }
    return undefined;
  }
}
