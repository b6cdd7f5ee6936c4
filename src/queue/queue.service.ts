import { Injectable } from '@nestjs/common';
import { AnyTopicClaimer, type TopicFamily } from './claim/any-topic-claimer';
import { Claimer } from './claim/claimer';
import { ConsumerRegistry } from './consumers/consumer-registry';
import { ofClaim, ofMessages, ofSettlements, traced } from './operation-spans';
import { Publisher } from './publish/publisher';
import type * as queue from './queue.types';
import { LeaseAcker } from './settle/lease-acker';
import type { LeaseWatcher } from './settle/lease-watchers';
import { Leases } from './settle/leases';
import { Locator, type TransactionIdReference } from './settle/locator';
import { Settler } from './settle/settler';
import { Canceller } from './staging/canceller';
import { Transactions } from './transactions';

/** All that a door may ask of the engine. Each call resolves once its work is committed. */
@Injectable()
export class QueueService {
  constructor(
    private readonly publisher: Publisher,
    private readonly claimer: Claimer,
    private readonly anyTopicClaimer: AnyTopicClaimer,
    private readonly settler: Settler,
    private readonly acker: LeaseAcker,
    private readonly leases: Leases,
    private readonly locator: Locator,
    private readonly transactions: Transactions,
    private readonly consumers: ConsumerRegistry,
    private readonly canceller: Canceller,
  ) {}

  /** Stores all of the messages, or none. */
  publish(
    messages: readonly queue.NewMessage[],
    options: queue.PublishOptions = {},
  ): Promise<queue.Published[]> {
    return traced(
      'store',
      () => this.publisher.publish(messages, options),
      () => ofMessages(messages),
    );
  }

  /**
   * Takes back a message, unless some group has been handed it (`conflict`) or it is gone (`not_found`).
   * `authorize` throws unless the caller may cancel in the topic.
   */
  cancel(id: string, authorize: (topic: string) => void): Promise<void> {
    return this.canceller.cancel(id, authorize);
  }

  claim(request: queue.ClaimRequest): Promise<queue.Claim> {
    return traced(
      'claim',
      () => this.claimer.claim(request),
      (claim) => ofClaim(request, claim),
    );
  }

  /** Claims from one topic of several: the highest priority first, and equals in turn. */
  claimFromAny(family: TopicFamily, request: Omit<queue.ClaimRequest, 'topic'>): Promise<queue.Claim> {
    return traced(
      'claim',
      () => this.anyTopicClaimer.claim(family, request),
      (claim) => ofClaim(request, claim),
    );
  }

  /** Each settlement is accepted or refused on its own. */
  settle(settlements: readonly queue.Settlement[]): Promise<queue.Settled[]> {
    return traced(
      'settle',
      () => this.settler.settle(settlements),
      () => ofSettlements(settlements),
    );
  }

  /** Acks all that a lease still holds, and gives the count: 0 if it has ended, or is not this group's. */
  ackLease(topic: string, group: string, receipt: string): Promise<number> {
    return traced(
      'settle',
      () => this.acker.ack(topic, group, receipt),
      (count = 0) => ({ topics: [topic], group, count }),
    );
  }

  /**
   * Renews a lease for `ms`, or else its topic's lease time, and gives its new end by the database's clock.
   * Undefined if it is not live. `authorize` throws unless the caller may consume for the holder.
   */
  async extend(
    receipt: string,
    ms: number | undefined,
    authorize: (holder: queue.Holder) => void,
  ): Promise<number | undefined> {
    const holder = await this.leases.holderOf(receipt);
    if (!holder) return undefined;
    authorize(holder);
    const end = (await this.leases.extend(holder.topicId, [receipt], ms, false)).get(receipt.toLowerCase());
    if (end !== undefined) this.consumers.extended(receipt, holder, ms);
    return end;
  }

  /** For a stream: renews only the messages whose lapse would be free. Gives the new end of each live lease. */
  extendUncharged(topicId: number, receipts: readonly string[], ms: number): Promise<Map<string, number>> {
    return this.leases.extend(topicId, receipts, ms, true);
  }

  /** Settles and publishes in one commit. It rolls back unless every settlement is accepted, so a resend is harmless. */
  transact(request: queue.TransactionRequest): Promise<queue.TransactionResult> {
    return traced(
      'transact',
      () => this.transactions.run(request),
      () => ofMessages(request.messages),
    );
  }

  /** Turns message ids into positions. A position need not hold a message. */
  locate(ids: readonly string[]): Promise<(queue.Position | null)[]> {
    return this.locator.byIds(ids);
  }

  /** A message without a transaction id goes by its message id. */
  locateByTransactionId(references: readonly TransactionIdReference[]): Promise<(queue.Position | null)[]> {
    return this.locator.byTransactionIds(references);
  }

  /** Of the receipts that are live. On Citus, their topic's id spares asking every worker. */
  holdings(receipts: readonly string[], topicId?: number): Promise<queue.Holding[]> {
    return this.leases.holdings(receipts, topicId);
  }

  /** It can still name a lease that has ended. */
  holderOf(receipt: string): Promise<queue.Holder | null> {
    return this.leases.holderOf(receipt);
  }

  /** Follows the settlements of a streamed claim. Gives a function that ends the watch. */
  watch(receipt: string, watcher: LeaseWatcher): () => void {
    return this.leases.watch(receipt, watcher);
  }
}
