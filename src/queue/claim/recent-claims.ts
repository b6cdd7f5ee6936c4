import { Injectable } from '@nestjs/common';
import { LRUCache } from 'lru-cache';
import { DEFAULT_PARTITION } from '../../topics/topic-names';
import { stampOf } from '../message-id';
import type { Claim, ClaimRequest, Position } from '../queue.types';

export interface RecentClaim {
  readonly topic: string;
  readonly group: string;
  /** It holds no partition, so settling it lets no other message be claimed. */
  readonly shared: boolean;
  /** By transaction id. */
  positions?: ReadonlyMap<string, Position>;
}

const MESSAGES_MAX = 30_000;

/** What this broker's latest claims were, to spare their settlements a look-up. Nothing depends on it. */
@Injectable()
export class RecentClaims {
  private readonly claims = new LRUCache<string, RecentClaim>({
    maxSize: MESSAGES_MAX,
    sizeCalculation: ({ positions }) => 2 + (positions?.size ?? 0),
  });

  add({ topic, group, exclusive }: ClaimRequest, { receipt, deliveries }: Claim): void {
    // Those who ask for exclusive claims are the ones who settle by transaction id.
    const positions = exclusive ? new Map<string, Position>() : undefined;
    for (const { id, transactionId = id, partition, offset, createdAtMs } of positions ? deliveries : []) {
      if (!positions?.has(transactionId))
        positions?.set(transactionId, { partition, offset, stamp: stampOf(createdAtMs) });
    }
    const shared = !exclusive && deliveries.every(({ partition }) => partition.name === DEFAULT_PARTITION);
    this.claims.set(receipt, { topic, group, shared, positions });
  }

  get(receipt: string): RecentClaim | undefined {
    return this.claims.peek(receipt);
  }

  /** A look-up of all of them is likely the last, and the sooner they go, the less they cost the collector. */
  positionsOf(receipt: string, wanted: number): RecentClaim['positions'] {
    const claim = this.claims.peek(receipt);
    const positions = claim?.positions;
    if (claim && wanted === positions?.size) claim.positions = undefined;
    return positions;
  }
}
