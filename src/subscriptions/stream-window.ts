export const WINDOW_MAX = 1000;
export const WINDOW_START = 4;

const WINDOW_WHILE_MEASURING = 2;
/** A fast consumer's rate is taken over this long. */
const HORIZON_MIN_MS = 250;
const SLOW_SETTLEMENTS_BEFORE_MEASURING = 8;

/**
 * How many messages to keep ahead of a consumer whose concurrency is unknown.
 *
 * By Little's law, the messages it settles within one handling time are the messages it works on at once.
 * The window is four times that while they come back without having queued, and twice that once they queue.
 * The handling time is the shortest seen, since any longer one may include a wait in the consumer's buffer.
 */
export class StreamWindow {
  private readonly settledAt: number[] = [];
  private handlingMs = Infinity;
  private measuringSince = -Infinity;
  private slowSettlements = 0;
  private byRate = 0;
  /** Outlives a pause, so that the next burst need not be ramped up to. */
  private floor = WINDOW_START;

  size(now: number): number {
    const paused = now - (this.settledAt.at(-1) ?? -Infinity) > 2 * this.horizonMs;
    return Math.min(WINDOW_MAX, Math.max(this.floor, paused ? 0 : this.byRate));
  }

  recordSettlement(sentAt: number, now: number): void {
    if (sentAt < this.measuringSince) return;
    const tookMs = now - sentAt;
    this.handlingMs = Math.min(this.handlingMs, tookMs);
    const { horizonMs, settledAt } = this;
    settledAt.push(now);
    while (settledAt.length > WINDOW_MAX || settledAt[0] <= now - horizonMs) settledAt.shift();

    const queued = tookMs > 1.5 * this.handlingMs;
    this.byRate = settledAt.length * (queued ? 2 : 4);
    const concurrency = Math.floor((settledAt.length * this.handlingMs) / horizonMs);
    this.floor = Math.max(this.floor, WINDOW_START, concurrency);

    const starved = this.byRate <= this.floor && tookMs > 2 * horizonMs;
    this.slowSettlements = starved ? this.slowSettlements + 1 : 0;
    if (this.slowSettlements >= SLOW_SETTLEMENTS_BEFORE_MEASURING) this.measureAgain(now);
  }

  private get horizonMs(): number {
    return Math.max(HORIZON_MIN_MS, this.handlingMs);
  }

  /** The handler may have become slower, which only shows once the consumer's buffer is empty. */
  private measureAgain(now: number): void {
    this.settledAt.length = 0;
    this.handlingMs = Infinity;
    this.measuringSince = now;
    this.slowSettlements = 0;
    this.byRate = 0;
    this.floor = WINDOW_WHILE_MEASURING;
  }
}
