import { Injectable } from '@nestjs/common';
import { Shutdown } from '../../cluster/shutdown';
import { Database } from '../../database/database';
import { NameRules } from '../../topics/name-rules';
import { ConsumerRegistry } from '../consumers/consumer-registry';
import { PayloadCipher } from '../log/payload-cipher';
import { QueueEvents } from '../queue-events';
import type { Claim, ClaimRequest, Delivery, SettleAction } from '../queue.types';
import { LeaseAcker } from '../settle/lease-acker';
import { Settler } from '../settle/settler';
import { emptyClaim } from './claim-batcher';
import { RecentClaims } from './recent-claims';
import { Waiting } from './waiting';

@Injectable()
export class Claimer {
  constructor(
    private readonly names: NameRules,
    private readonly waiting: Waiting,
    private readonly settler: Settler,
    private readonly acker: LeaseAcker,
    private readonly recent: RecentClaims,
    private readonly cipher: PayloadCipher,
    private readonly events: QueueEvents,
    private readonly shutdown: Shutdown,
    private readonly database: Database,
    private readonly consumers: ConsumerRegistry,
  ) {}

  async claim(request: ClaimRequest): Promise<Claim> {
    const { topic, group, partition, signal } = request;
    this.names.checkTopic(topic);
    this.names.check('consumer group', group);
    this.names.check('partition', partition);
    const presence = this.consumers.enter(request);
    try {
      const claim = await this.ackAndDeliver(request);
      if (claim.deliveries.length > 0) presence?.claimed(claim.leaseMs);
      return claim;
    } finally {
      presence?.leave(signal?.aborted ?? false);
    }
  }

  /** With an ack it answers, even with an error, only once that is over. */
  private async ackAndDeliver(request: ClaimRequest): Promise<Claim> {
    const { topic, group, ackReceipt } = request;
    if (!ackReceipt) return this.deliver(request);

    const acking = this.acker.ack(topic, group, ackReceipt);
    // The claim may need a partition that the ack frees. Otherwise the two go side by side.
    if (!this.recent.get(ackReceipt)?.shared) await acking;
    const [acked, claimed] = await Promise.allSettled([acking, this.deliver(request, acking)]);
    if (claimed.status === 'rejected') throw claimed.reason;
    if (acked.status === 'fulfilled') return { ...claimed.value, acked: acked.value };
    // If this fails too, the lease lapses.
    this.release(claimed.value, group).catch(() => undefined);
    throw acked.reason;
  }

  private async deliver(request: ClaimRequest, unless?: Promise<unknown>): Promise<Claim> {
    const { topic, group, signal } = request;
    let claim = await this.lease(this.shutdown.signal.aborted ? { ...request, waitMs: 0 } : request, unless);
    if (claim.deliveries.length === 0) return claim;

    if (signal?.aborted) {
      await this.release(claim, group);
      return emptyClaim();
    }
    if (claim.deliveries.some(({ cipherKeyId }) => cipherKeyId)) claim = await this.decrypt(claim, group);
    const waitedSeconds = (claim.expiresAtMs - claim.leaseMs - claim.deliveries[0].createdAtMs) / 1000;
    this.events.emit('delivered', { topic, group, count: claim.deliveries.length, waitedSeconds });
    if (request.autoAck)
      return { ...claim, receipt: '', deliveries: await this.settleAll(claim, group, 'ack') };
    this.recent.add(request, claim);
    return claim;
  }

  /** Hands back a claim that its caller will not get. */
  private async release(claim: Claim, group: string): Promise<void> {
    await this.settleAll(claim, group, 'release');
  }

  private async lease(request: ClaimRequest, unless?: Promise<unknown>): Promise<Claim> {
    if (request.signal?.aborted) return emptyClaim();
    const claim = (): Promise<Claim> => this.waiting.batcherFor(request).claim(request, unless);
    // Streams have a limit of their own.
    if (request.streamed || !request.waitMs) return claim();
    const found = await this.waiting.withinLimit(claim);
    if (found.deliveries.length === 0 && !request.signal?.aborted) await this.database.requireReachable();
    return found;
  }

  private async decrypt(claim: Claim, group: string): Promise<Claim> {
    try {
      const open = (one: Delivery): Delivery => ({
        ...one,
        payload: this.cipher.open(one.payload, one.cipherKeyId),
      });
      return { ...claim, deliveries: claim.deliveries.map(open) };
    } catch (error) {
      // Another broker may have the key.
      await this.release(claim, group);
      throw error;
    }
  }

  /** Gives the deliveries that were settled. */
  private async settleAll(claim: Claim, group: string, action: SettleAction): Promise<Claim['deliveries']> {
    const { deliveries, receipt } = claim;
    const settled = await this.settler.settle(
      deliveries.map(({ partition, offset }) => ({ partition, offset, group, action, receipt })),
    );
    return deliveries.filter((_, index) => settled[index].accepted);
  }
}
