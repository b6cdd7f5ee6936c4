import type { QueueTiError } from './errors';
import type { Settler } from './settler';
import type { Transport } from './transport';

const TIMER_MAX_MS = 3_600_000;

export interface LeaseOwner {
  readonly transport: Transport;
  readonly settler: Settler;
  readonly consumerGroup: string;
  report(error: Error): void;
}

/** The messages of one claim. One timer renews them all, for as long as any is unsettled. */
export class Lease {
  private endsAt: number;
  private timer?: NodeJS.Timeout;
  private ended = false;

  constructor(
    readonly owner: LeaseOwner,
    readonly receipt: string,
    private readonly seconds: number,
    private unsettled: number,
    private readonly beforeRenewal?: (lease: Lease) => void,
  ) {
    this.endsAt = performance.now() + seconds * 1000;
    this.schedule();
  }

  /** When it is not, another consumer may have its messages. */
  isLive(now: number): boolean {
    return now < this.endsAt;
  }

  settledOne(): void {
    if (--this.unsettled === 0) this.stopRenewing();
  }

  stopRenewing(): void {
    this.ended = true;
    clearTimeout(this.timer);
  }

  private get intervalMs(): number {
    return Math.min((this.seconds * 1000) / 3, TIMER_MAX_MS);
  }

  private schedule(): void {
    if (!this.ended) this.timer = setTimeout(() => void this.renew(), this.intervalMs).unref();
  }

  private async renew(): Promise<void> {
    this.beforeRenewal?.(this);
    const askedAt = performance.now();
    try {
      await this.owner.transport.call(
        'ExtendLease',
        { receipt: this.receipt, visibilityTimeoutSeconds: this.seconds },
        { tryTimeoutMs: Math.max(this.intervalMs, 2000), retryTimeoutMs: this.intervalMs },
      );
      this.endsAt = askedAt + this.seconds * 1000;
    } catch (error) {
      if ((error as QueueTiError).code === 'NOT_FOUND') {
        this.endsAt = 0;
        this.stopRenewing();
      } else if (!this.ended) this.owner.report(error as QueueTiError);
    }
    this.schedule();
  }
}
