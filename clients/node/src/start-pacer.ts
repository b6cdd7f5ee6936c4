import { setTimeout as sleep } from 'node:timers/promises';
import type { WireFlow } from './wire';

/** Longer than any answer is late. What is left over then is from an earlier limit. */
const DELAY_MAX_MS = 1000;

/**
 * Keeps one consumer within a rate that the broker enforces already: an answer that was slow to arrive would otherwise
 * start its messages less than a window before those of the next.
 */
export class StartPacer {
  private readonly starts: { at: number; count: number }[] = [];
  private started = 0;

  /** Resolves when `count` more messages may start. */
  async admit(count: number, rate: NonNullable<WireFlow['rateLimit']>): Promise<void> {
    const giveUpAt = performance.now() + DELAY_MAX_MS;
    for (let first = this.starts.at(0); first; first = this.starts.at(0)) {
      const leftMs = Math.min(first.at + rate.perMs, giveUpAt) - performance.now();
      if (leftMs <= 0) this.started -= this.starts.shift()?.count ?? 0;
      else if (this.started + count <= rate.count) break;
      else await sleep(Math.ceil(leftMs));
    }
    const start = { at: performance.now(), count };
    this.starts.push(start);
    this.started += count;
    // By then the handlers have started.
    setImmediate(() => (start.at = performance.now()));
  }
}
