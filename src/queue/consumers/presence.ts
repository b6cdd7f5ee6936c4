import { randomUUID } from 'node:crypto';
import type { Consumer } from './consumer';

/** A consumer counts as connected for this long after a call, unless it hung up. */
const CONNECTED_MS = 30_000;
/** Well within that, so that a row runs out only when its broker has gone. */
const REPORT_EVERY_MS = 10_000;
const LISTED_MS = 15 * 60_000;

/** One consumer of one group, on this broker. Times are `performance.now()`. */
export class Presence {
  private readonly rowId = randomUUID();
  private openCalls = 0;
  private seenAt = 0;
  private hungUp = false;
  private claimedAt?: number;
  private leaseMs = 0;
  private holdsUntil = 0;
  private reportedAt = -Infinity;
  private hasNews = true;

  constructor(
    private readonly topic: string,
    private readonly group: string,
    private readonly consumer: Consumer,
  ) {}

  enter(): void {
    this.openCalls++;
    this.see();
  }

  leave(hungUp: boolean): void {
    this.openCalls--;
    this.see();
    if (hungUp && this.openCalls === 0) this.hangUp();
  }

  hangUp(): void {
    this.hasNews ||= !this.hungUp;
    this.hungUp = true;
  }

  claimed(leaseMs: number): void {
    this.holds(leaseMs);
    this.claimedAt = this.seenAt;
  }

  /** For as long as before, unless it says otherwise. */
  holds(leaseMs = this.leaseMs): void {
    this.see();
    this.leaseMs = leaseMs;
    this.holdsUntil = Math.max(this.holdsUntil, this.seenAt + leaseMs);
    this.hasNews = true;
  }

  isDue(now: number): boolean {
    const lastSeenAt = this.lastSeenAt(now);
    return this.hasNews || (lastSeenAt > this.reportedAt && now - this.reportedAt >= REPORT_EVERY_MS);
  }

  isForgotten(now: number): boolean {
    return now > this.listedUntil(now);
  }

  /** For `report_consumers`. Times go as milliseconds from now, since only the database's clock counts. */
  report(now: number): object {
    this.reportedAt = now;
    this.hasNews = false;
    const seen = this.lastSeenAt(now) - now;
    return {
      ...this.consumer,
      rowId: this.rowId,
      topic: this.topic,
      group: this.group,
      seen,
      claimed: this.claimedAt && this.claimedAt - now,
      connected: this.hungUp ? seen : seen + CONNECTED_MS,
      listed: this.listedUntil(now) - now,
    };
  }

  reportFailed(): void {
    this.hasNews = true;
  }

  private see(): void {
    this.hasNews ||= this.hungUp;
    this.hungUp = false;
    this.seenAt = performance.now();
  }

  private lastSeenAt(now: number): number {
    return this.openCalls > 0 ? now : this.seenAt;
  }

  private listedUntil(now: number): number {
    return Math.max(this.lastSeenAt(now) + LISTED_MS, this.holdsUntil);
  }
}
