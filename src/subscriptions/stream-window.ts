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
  /** Times of the settlements in the last horizon, and in the one before. */
  private recent: number[] = [];
  private earlier: number[] = [];
  private readonly together: number[] = [];
  private handlingMs = Infinity;
  private measuringSince = -Infinity;
  private slowSettlements = 0;
  private byRate = 0;
  /** Outlives a pause, so that the next burst need not be ramped up to. */
  private floor = WINDOW_START;
  /** How many messages the consumer has shown that it works on at once. */
  parallel = 1;

  size(now: number): number {
    const paused = now - (this.recent.at(-1) ?? -Infinity) > 2 * this.horizonMs;
    return Math.min(WINDOW_MAX, Math.max(this.floor, paused ? 0 : this.byRate));
  }

  /** `overtaken` counts the earlier messages that were still unsettled, and so were being worked on beside it. */
  recordSettlement(sentAt: number, now: number, overtaken = 0): void {
    if (sentAt < this.measuringSince) return;
    const tookMs = now - sentAt;
    this.handlingMs = Math.min(this.handlingMs, tookMs);
    const { horizonMs } = this;
    const settled = this.countSettlement(now);
    // Settlements that are closer together than a handling time cannot have followed one another.
    while (this.together.length > WINDOW_MAX || this.together[0] <= now - this.handlingMs / 2)
      this.together.shift();
    this.parallel = Math.max(this.parallel, this.together.push(now), overtaken + 1);
    const queued = tookMs > 1.5 * this.handlingMs;
    this.byRate = settled * (queued ? 2 : 4);
    const concurrency = Math.floor((settled * this.handlingMs) / horizonMs);
    this.floor = Math.max(this.floor, WINDOW_START, concurrency);

    const starved = this.byRate <= this.floor && tookMs > 2 * horizonMs;
    this.slowSettlements = starved ? this.slowSettlements + 1 : 0;
    if (this.slowSettlements >= SLOW_SETTLEMENTS_BEFORE_MEASURING) this.measureAgain(now);
  }

  private get horizonMs(): number {
    return Math.max(HORIZON_MIN_MS, this.handlingMs);
  }

  /** Settlements come in bursts, so this gives the larger count of the last two horizons. */
  private countSettlement(now: number): number {
    const { horizonMs, recent, earlier } = this;
    recent.push(now);
    while (recent.length > WINDOW_MAX || recent[0] <= now - horizonMs) earlier.push(recent.shift() ?? now);
    while (earlier.length > WINDOW_MAX || earlier[0] <= now - 2 * horizonMs) earlier.shift();
    return Math.max(recent.length, earlier.length);
  }

  /** The handler may have become slower, which only shows once the consumer's buffer is empty. */
  private measureAgain(now: number): void {
    this.recent = [];
    this.earlier = [];
    this.handlingMs = Infinity;
    this.measuringSince = now;
    this.slowSettlements = 0;
    this.byRate = 0;
    this.floor = WINDOW_WHILE_MEASURING;
    this.parallel = 1;
  }
}
