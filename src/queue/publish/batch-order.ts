import { EventEmitter, once } from 'node:events';
import { LRUCache } from 'lru-cache';
import { BrokerError } from '../../broker-error';
import type { PublishOptions } from '../queue.types';

const REMEMBERED_MAX = 1000;
/** Calls share a connection and are checked side by side, so a batch can get here a little before the one it follows. */
const OVERTAKING_MS = 200;

/** Keeps a batch behind its own earlier send, and behind the batch that it says it follows. */
export class BatchOrder {
  /** Each says, once it is over, whether it was stored. */
  private readonly underWay = new Map<string, Promise<boolean>>();
  /** Forgetting one costs its follower a second send. */
  private readonly stored = new LRUCache<string, true>({ max: REMEMBERED_MAX });
  private readonly arrivals = new EventEmitter().setMaxListeners(0);

  inTurn<Result>(options: PublishOptions, store: () => Promise<Result>): Promise<Result> {
    const { afterBatchId: ahead } = options;
    if (!ahead || this.underWay.has(ahead) || this.stored.has(ahead)) return this.enter(options, store);
    // It is not under way meanwhile, so two batches cannot wait for each other.
    const enter = (): Promise<Result> => this.enter(options, store);
    return once(this.arrivals, `batch ${ahead}`, { signal: AbortSignal.timeout(OVERTAKING_MS) }).then(
      enter,
      enter,
    );
  }

  private enter<Result>(
    { batchId, afterBatchId }: PublishOptions,
    store: () => Promise<Result>,
  ): Promise<Result> {
    // A resend must not share a statement with the original, or neither would see the other.
    const original = batchId ? this.underWay.get(batchId) : undefined;
    if (original) return original.then(() => this.enter({ batchId, afterBatchId }, store));

    const storing = afterBatchId ? this.requireStored(afterBatchId).then(store) : store();
    if (batchId) {
      this.underWay.set(batchId, this.follow(batchId, storing));
      this.arrivals.emit(`batch ${batchId}`);
    }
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
