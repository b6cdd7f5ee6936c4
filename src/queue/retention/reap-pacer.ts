import { cancelTimer } from '../../cluster/cancel-timer';

/** Settling that stops for this long has ended its burst. */
const LULL_MS = 10;
/** Each time that a burst goes on after all, the lull doubles. A slow machine would otherwise reap in every gap. */
const LULL_MAX_MS = 80;

/**
 * Says when to reap: after each interval, as soon as a whole step's work has piled up, and at the end of
 * a burst of such steps. Under load that spreads out what would be one long stall a second.
 */
export class ReapPacer {
  /** A pass in a lull leaves it, or a burst with many lulls would seem to be over before its end. */
  private steps = 0;
  private busyUntil = 0;
  private due = false;
  private stopped = false;
  private lullMs = LULL_MS;
  private lull?: NodeJS.Timeout;
  private wake?: () => void;

  constructor(private readonly intervalMs: number) {}

  /** `steps` is the new work, as a share of one step. */
  note(steps: number): void {
    const now = performance.now();
    if (now >= this.busyUntil) this.lullMs = LULL_MS;
    this.steps += steps;
    if (this.steps >= 1) {
      this.steps = 0;
      this.busyUntil = now + this.intervalMs;
      this.hurry();
    }
    if (now < this.busyUntil) (this.lull ??= setTimeout(() => this.onLull(), this.lullMs).unref()).refresh();
  }

  /** Waits until a pass is due. False once stopped. */
  async next(): Promise<boolean> {
    if (!this.due && !this.stopped) {
      const timer = setTimeout(() => {
        this.steps = 0;
        this.hurry();
      }, this.intervalMs);
      await new Promise<void>((resolve) => (this.wake = resolve));
      cancelTimer(timer);
    }
    this.due = false;
    return !this.stopped;
  }

  stop(): void {
    this.stopped = true;
    this.hurry();
  }

  private onLull(): void {
    this.lull = undefined;
    this.lullMs = Math.min(2 * this.lullMs, LULL_MAX_MS);
    this.hurry();
  }

  private hurry(): void {
    this.due = true;
    this.wake?.();
  }
}
