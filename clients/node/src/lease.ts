import { QueueTiError } from './errors';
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
  private unsettled: number;
  private endsAt: number;
  private timer?: NodeJS.Timeout;
  /** Runs from a renewal until one succeeds. */
  private lapse?: NodeJS.Timeout;
  private ended = false;
  private loss?: QueueTiError;
  private watchers?: ((loss: QueueTiError) => void)[];

  constructor(
    readonly owner: LeaseOwner,
    readonly receipt: string,
    private readonly seconds: number,
    readonly size: number,
    private readonly beforeRenewal?: (lease: Lease) => void,
  ) {
    this.unsettled = size;
    this.endsAt = performance.now() + seconds * 1000;
    this.schedule();
  }

  /** When it is not, another consumer may have its messages. */
  isLive(now: number): boolean {
    return now < this.endsAt && !this.loss;
  }

  /** Calls back, at once if need be, when the lease is found to have ended or cannot be renewed in time. */
  whenLost(watcher: (loss: QueueTiError) => void): void {
    if (this.loss) watcher(this.loss);
    else (this.watchers ??= []).push(watcher);
  }

  settledOne(): void {
    if (--this.unsettled === 0) this.stopRenewing();
  }

  stopRenewing(): void {
    this.ended = true;
    clearTimeout(this.timer);
    clearTimeout(this.lapse);
  }

  private get intervalMs(): number {
    return Math.min((this.seconds * 1000) / 3, TIMER_MAX_MS);
  }

  private schedule(): void {
    if (!this.ended) this.timer = setTimeout(() => void this.renew(), this.intervalMs).unref();
  }

  private lose(): void {
    if (this.ended || this.loss) return;
    this.loss = new QueueTiError('ABORTED', 'the lease on the message was lost', { reason: 'lease_lost' });
    for (const watcher of this.watchers ?? []) watcher(this.loss);
  }

  private async renew(): Promise<void> {
    this.beforeRenewal?.(this);
    const askedAt = performance.now();
    const leftMs = this.endsAt - askedAt;
    if (leftMs <= 3 * TIMER_MAX_MS) this.lapse ??= setTimeout(() => this.lose(), Math.max(leftMs, 0)).unref();
    try {
      await this.owner.transport.call(
        'ExtendLease',
        { receipt: this.receipt, visibilityTimeoutSeconds: this.seconds },
        { tryTimeoutMs: Math.max(this.intervalMs, 2000), retryTimeoutMs: this.intervalMs },
      );
      this.endsAt = askedAt + this.seconds * 1000;
      clearTimeout(this.lapse);
      this.lapse = undefined;
    } catch (error) {
      if ((error as QueueTiError).code === 'NOT_FOUND') {
        this.lose();
        this.stopRenewing();
      } else if (!this.ended) this.owner.report(error as QueueTiError);
    }
    this.schedule();
  }
}
