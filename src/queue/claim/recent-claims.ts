import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { DEFAULT_PARTITION } from '../../topics/topic-names';
import type { Claim, ClaimRequest, Holder, Position } from '../queue.types';

export interface NamedPosition extends Position {
  readonly transactionId: string;
}

export interface RecentClaim extends Holder {
  /** It holds no partition, so settling it lets no other message be claimed. */
  readonly shared: boolean;
  /** In the order of delivery. They need no stamp, as they are only settled with the receipt. */
  messages?: readonly NamedPosition[];
  byTransactionId?: ReadonlyMap<string, Position>;
}

const MESSAGES_MAX = 30_000;

/** What this broker's latest claims were, to spare their settlements a look-up. Nothing depends on it. */
@Injectable()
export class RecentClaims {
  private readonly claims = new LRUCache<string, RecentClaim>({
    maxSize: MESSAGES_MAX,
    sizeCalculation: ({ messages }) => 2 + (messages?.length ?? 0),
  });

  add({ topic, group, exclusive }: ClaimRequest, { receipt, deliveries }: Claim): void {
    // Those who ask for exclusive claims are the ones who settle by transaction id.
    const messages = exclusive
      ? deliveries.map(({ id, transactionId = id, partition, offset }) => ({
          partition,
          offset,
          transactionId,
        }))
      : undefined;
    const shared = !exclusive && deliveries.every(({ partition }) => partition.name === DEFAULT_PARTITION);
    this.claims.set(receipt, {
      topic,
      topicId: deliveries[0].partition.topicId,
      group,
      shared,
      messages,
      byTransactionId: undefined,
    });
  }

  get(receipt: string): RecentClaim | undefined {
    return this.claims.peek(receipt);
  }

  /** A look-up of all of them is likely the last. */
  positionsOf(receipt: string, wanted: number): RecentClaim['byTransactionId'] {
    const claim = this.claims.peek(receipt);
    if (!claim?.messages) return undefined;
    // Reversed, so that the first of two with one id wins.
    const positions = (claim.byTransactionId ??= new Map(
      claim.messages.toReversed().map((message) => [message.transactionId, message]),
    ));
    // The sooner they go, the less they cost the collector.
    if (wanted === claim.messages.length) claim.messages = claim.byTransactionId = undefined;
    return positions;
  }
}
