import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { BrokerError } from '../../broker-error';
import { Shutdown } from '../../cluster/shutdown';
import { NameRules } from '../../topics/name-rules';
import { PayloadCipher } from '../log/payload-cipher';
import { QueueEvents } from '../queue-events';
import type { Claim, ClaimRequest, Delivery, SettleAction } from '../queue.types';
import { Settler } from '../settle/settler';
import { emptyClaim } from './claim-lane';
import { ClaimLanes } from './claim-lanes';
import { RecentClaims } from './recent-claims';

@Injectable()
export class Claimer {
  private waiting = 0;

  constructor(
    private readonly settings: Settings,
    private readonly names: NameRules,
    private readonly lanes: ClaimLanes,
    private readonly settler: Settler,
    private readonly recent: RecentClaims,
    private readonly cipher: PayloadCipher,
    private readonly events: QueueEvents,
    private readonly shutdown: Shutdown,
  ) {}

  async claim(request: ClaimRequest): Promise<Claim> {
    const { topic, group, signal } = request;
    this.checkNames(request);
    let claim = await this.claimInLane(this.shutdown.signal.aborted ? { ...request, waitMs: 0 } : request);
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
  async release(claim: Claim, group: string): Promise<void> {
    await this.settleAll(claim, group, 'release');
  }

  checkNames({ topic, group, partition }: Pick<ClaimRequest, 'topic' | 'group' | 'partition'>): void {
    this.names.checkTopic(topic);
    this.names.check('consumer group', group);
    this.names.check('partition', partition);
  }

  private async claimInLane(request: ClaimRequest): Promise<Claim> {
    if (request.signal?.aborted) return emptyClaim();
    // Streams have a limit of their own.
    if (request.streamed || !request.waitMs) return this.lanes.laneFor(request).claim(request);
    if (this.waiting >= this.settings.limits.waitingConsumers) {
      throw new BrokerError('overloaded', 'too many consumers are waiting', { retryAfterMs: 1000 });
    }
    this.waiting++;
    try {
      return await this.lanes.laneFor(request).claim(request);
    } finally {
      this.waiting--;
    }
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
