import type { Claim, ClaimRequest } from '../queue/queue.types';
import { type KeeperServices, LeaseKeeper } from './lease-keeper';
import { WINDOW_MAX } from './stream-window';

export interface SubscriptionRequest extends Pick<
  ClaimRequest,
  'topic' | 'group' | 'consumer' | 'createGroup' | 'partition' | 'leaseMs' | 'exclusive'
> {
  /** The most unsettled messages. Absent finds the figure from the consumer's pace. */
  readonly window?: number;
}

/** Hands a claim to the consumer. A promise holds back the next claim until the connection has room. */
export type Send = (claim: Claim) => Promise<void> | undefined;

const CLAIM_BYTES_MAX = 1024 * 1024;
/** A window sized for a busy moment is not left waiting for long. */
const LARGE_CLAIM_WAIT_MS = 1000;

/** Claims for one streaming consumer, as far as its window allows. */
export class Subscription {
  private readonly keeper: LeaseKeeper;
  private readonly window?: number;
  private wake?: () => void;
  /** Withdraws the claim that is waiting. */
  private claiming = new AbortController();

  constructor(
    private readonly services: KeeperServices,
    private readonly request: SubscriptionRequest,
    private readonly send: Send,
  ) {
    this.window = request.window && Math.min(request.window, 10 * WINDOW_MAX);
    this.keeper = new LeaseKeeper(services, request.group, this.window, () => {
      if (this.keeper.sent.givesWay(performance.now())) this.claiming.abort();
      this.wake?.();
    });
  }

  async deliverUntil(signal: AbortSignal): Promise<void> {
    const { sent } = this.keeper;
    signal.addEventListener('abort', () => {
      this.claiming.abort();
      this.wake?.();
    });
    while (!signal.aborted) {
      const count = Math.min(sent.room(performance.now()), WINDOW_MAX);
      if (count <= 0) {
        await this.nextChange();
        continue;
      }
      if (this.claiming.signal.aborted) this.claiming = new AbortController();
      const paced = this.window === undefined;
      const claim = await this.services.queue.claim({
        ...this.request,
        count,
        bytesMax: Math.min(sent.bytesFree, CLAIM_BYTES_MAX),
        // A client that runs handlers side by side would reorder the messages of a partition.
        perPartitionMax: paced ? 1 : undefined,
        startable: paced ? sent.startable : undefined,
        lapseCosts: false,
        streamed: true,
        waitMs: this.shrinks(count) ? LARGE_CLAIM_WAIT_MS : Infinity,
        signal: this.claiming.signal,
      });
      if (claim.deliveries.length === 0) continue;
      sent.limited = Boolean(claim.flow?.rateLimit ?? claim.flow?.maxInFlight);
      this.keeper.hold(claim);
      await this.sendWithin(claim, signal);
    }
  }

  /** Keeps renewing what has been sent, for as long as the consumer works through it. */
  async drainUntil(signal: AbortSignal): Promise<void> {
    const wake = (): void => this.wake?.();
    signal.addEventListener('abort', wake);
    while (this.keeper.sent.count > 0 && !signal.aborted) await this.nextChange();
    signal.removeEventListener('abort', wake);
  }

  stop(options: { charge: boolean }): Promise<void> {
    return this.keeper.stop(options);
  }

  private async sendWithin(claim: Claim, signal: AbortSignal): Promise<void> {
    let draining = this.send(claim)?.then(() => {
      draining = undefined;
      this.wake?.();
    });
    while (draining && !signal.aborted) await this.nextChange();
  }

  /** Whether a pause would leave less room than this. */
  private shrinks(count: number): boolean {
    return this.keeper.sent.room(Infinity) < count;
  }

  private nextChange(): Promise<void> {
    return new Promise((resolve) => (this.wake = resolve));
  }
}
