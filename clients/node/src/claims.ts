import { setTimeout as sleep } from 'node:timers/promises';
import { Delivery } from './delivery';
import type { ErrorCode, QueueTiError } from './errors';
import { Lease, type LeaseOwner } from './lease';
import { Settler } from './settler';
import { StartPacer } from './start-pacer';
import { backoffMs, type Transport } from './transport';
import type { WireClaim } from './wire';

/**
 * A claim is never cancelled, as an answer already on its way would be lost and cost its messages an
 * attempt. Stopping has to sit the wait out, so it starts short and grows while the topic is idle.
 */
const WAIT_MS = { first: 30, growth: 4, max: 1000 };
const REPORT_INTERVAL_MS = 10_000;
const HOPELESS: readonly ErrorCode[] = ['INVALID_ARGUMENT', 'UNIMPLEMENTED'];
const REFUSED: readonly ErrorCode[] = ['UNAUTHENTICATED', 'PERMISSION_DENIED'];

export interface Ask {
  readonly count: number;
  readonly wait: boolean;
  /** How many of them can start at once. A group that has a limit is given no more. */
  readonly startable?: number;
  readonly beforeRenewal?: (lease: Lease) => void;
}

/** What one run of a consumer needs to claim messages and settle them. */
export class Claims implements LeaseOwner {
  readonly settler: Settler;
  readonly consumerGroup: string;
  /** Called when settlements have been answered. */
  onSettled: () => void = () => undefined;
  /** The group had a limit at the last claim that got something. */
  limited = false;
  private readonly pacer = new StartPacer();
  private waitMs = WAIT_MS.first;
  private recognised = false;
  private admitted = false;
  private lastReport = { message: '', at: 0 };

  constructor(
    readonly transport: Transport,
    private readonly request: WireClaim,
    readonly signal: AbortSignal,
    private readonly onError: (error: Error) => void,
  ) {
    this.consumerGroup = request.consumerGroup;
    this.settler = new Settler(transport, request, () => this.onSettled());
  }

  /** Up to `count` messages under one lease. It tries until it is answered or the consumer stops. */
  async next(ask: Ask): Promise<Delivery[]> {
    for (let failures = 0; !this.signal.aborted; failures++) {
      try {
        return await this.claim(ask, ask.wait ? this.waitMs : 0);
      } catch (thrown) {
        const error = thrown as QueueTiError;
        // A consumer that has worked outlasts a lapsed token or grant; one that never did is misconfigured.
        if (HOPELESS.includes(error.code) || (REFUSED.includes(error.code) && !this.admitted)) throw error;
        this.report(error);
        await sleep(backoffMs(failures), undefined, { signal: this.signal }).catch(() => undefined);
      }
    }
    return [];
  }

  /** An outage, or a lost lease of many messages, is not reported over and over. */
  report(error: Error): void {
    const { message, at } = this.lastReport;
    if (error.message === message && performance.now() - at < REPORT_INTERVAL_MS) return;
    this.lastReport = { message: error.message, at: performance.now() };
    this.onError(error);
  }

  private async claim({ count, startable, beforeRenewal }: Ask, waitMs: number): Promise<Delivery[]> {
    const { transport, consumerGroup } = this;
    if (!this.recognised) {
      // queue-ti itself would hand out messages and then have no call to settle them with.
      await transport.call('BatchAck', { consumerGroup, ids: [], receipts: [] }, { retryTimeoutMs: 0 });
      this.recognised = true;
    }
    const request = { ...this.request, count, startable, waitMs };
    const askedAt = performance.now();
    const { messages, keepsResults, flow } = await transport.call('BatchDequeue', request, {
      waitMs,
      retryTimeoutMs: 0,
    });
    this.admitted = true;
    this.waitMs = messages.length > 0 ? WAIT_MS.first : Math.min(this.waitMs * WAIT_MS.growth, WAIT_MS.max);
    if (messages.length === 0) {
      // A broker that is shutting down answers at once.
      if (performance.now() - askedAt < waitMs / 10) await sleep(waitMs / 10);
      return [];
    }
    const [{ receipt, leaseSeconds }] = messages;
    const lease = new Lease(this, receipt, leaseSeconds || 1, messages.length, beforeRenewal);
    this.limited = Boolean(flow?.rateLimit ?? flow?.maxInFlight);
    if (flow?.rateLimit) await this.pacer.admit(messages.length, flow.rateLimit);
    const ordered = (flow?.partitionConcurrency ?? 1) === 1;
    return messages.map((message) => new Delivery(message, lease, keepsResults, ordered));
  }
}
