import { LRUCache } from 'lru-cache';
import { BrokerError } from '../../broker-error';
import type { PublishOptions } from '../queue.types';

const REMEMBERED_MAX = 1000;

/** Keeps a batch behind its own earlier send, and behind the batch that it says it follows. */
export class BatchOrder {
  /** Each says, once it is over, whether it was stored. */
  private readonly underWay = new Map<string, Promise<boolean>>();
  /** Forgetting one costs its follower a second send. */
  private readonly stored = new LRUCache<string, true>({ max: REMEMBERED_MAX });

  inTurn<Result>({ batchId, afterBatchId }: PublishOptions, store: () => Promise<Result>): Promise<Result> {
    // A resend must not share a statement with the original, or neither would see the other.
    const original = batchId ? this.underWay.get(batchId) : undefined;
    if (original) return original.then(() => this.inTurn({ batchId, afterBatchId }, store));

    const storing = afterBatchId ? this.requireStored(afterBatchId).then(store) : store();
    if (batchId) this.underWay.set(batchId, this.follow(batchId, storing));
    return storing;
  }

  private async requireStored(batchId: string): Promise<void> {
    if (this.stored.has(batchId) || (await this.underWay.get(batchId))) return;
    throw new BrokerError(
      'conflict',
      'the batch that after_batch_id names has not just been stored by this broker',
    );
  }

  private async follow(batchId: string, storing: Promise<unknown>): Promise<boolean> {
    try {
      await storing;
      this.stored.set(batchId, true);
      return true;
    } catch {
      return false;
    } finally {
      this.underWay.delete(batchId);
    }
  }
}
