import { Injectable } from '@nestjs/common';
import type { Queryable } from '../../database/database';
import { BrokerError } from '../../broker-error';
import { QueueService } from '../../queue/queue.service';
import type { Holding, NewMessage, Published, PublishOptions, Settlement } from '../../queue/queue.types';
import type { Partition } from '../../topics/partition.entity';
import { TopicsService } from '../../topics/topics.service';
import { FlushFence, type WorkerScope } from './flush-fence';
import { queryNotRegistered, type StateChange, StateStore } from './state-store';

/** Settles the named message, and acks all that the lease holds before it. */
export interface CumulativeAck {
  readonly holding: Holding;
  readonly transactionId: string;
  readonly action: 'ack' | 'dead_letter';
  readonly error?: string;
  /** Hands back what the lease holds after the message, instead of keeping it until the lease ends. */
  readonly releaseRest: boolean;
}

export interface Cycle extends WorkerScope {
  readonly changes: readonly StateChange[];
  readonly messages: readonly NewMessage[];
  readonly publishOptions: PublishOptions;
  /** Absent in a flush, which a worker sends for windows that closed while their source was quiet. */
  readonly ack?: CumulativeAck;
}

export interface CycleResult {
  /** False for a flush that had been done already, or that overlapped a cycle. Its worker tries again. */
  readonly applied: boolean;
  readonly published: readonly Published[];
  readonly partitionFreed: boolean;
}

class StaleFlush extends Error {}

/** Commits a worker's state, output and progress together. */
@Injectable()
export class CyclesService {
  constructor(
    private readonly queue: QueueService,
    private readonly topics: TopicsService,
    private readonly store: StateStore,
    private readonly fence: FlushFence,
  ) {}

  async requireHolding(receipt: string, partition: Partition | null): Promise<Holding> {
    const holding = (await this.queue.holdings([receipt])).find((one) => one.partition.id === partition?.id);
    if (!holding)
      throw new BrokerError('lease_lost', 'the lease on this partition is invalid or has expired');
    return holding;
  }

  async commit(cycle: Cycle): Promise<CycleResult> {
    const { ack, changes, messages, partition, publishOptions } = cycle;
    const settlements = ack ? await this.settlementsOf(ack) : [];
    const topic = partition && (await this.topics.ownerOf(partition));

    const isFlush = !ack && changes.length > 0 && changes.every(({ value }) => value === null);

    const alongside = async (transaction: Queryable): Promise<void> => {
      if (changes.length === 0) return;
      if (!(await this.store.lock(transaction, cycle))) throw queryNotRegistered(cycle.queryId);
      if (!isFlush) await this.fence.noteChanges(transaction, cycle, changes);
      else if (!(await this.fence.admitsFlush(transaction, cycle, changes))) throw new StaleFlush();
      const { deletesHit } = await this.store.apply(transaction, cycle, topic, changes);
      // Whoever deleted a window's state has published that window.
      if (!ack && !deletesHit && messages.length > 0) throw new StaleFlush();
    };
    try {
      const request = { settlements, messages, publishOptions, allowDuplicates: true, alongside };
      const { published, settled } = await this.queue.transact(request);
      return { applied: true, published, partitionFreed: settled.some((one) => one.partitionFreed) };
    } catch (error) {
      if (error instanceof StaleFlush) return { applied: false, published: [], partitionFreed: false };
      throw error;
    } finally {
      if (isFlush) await this.fence.noteFlushEnded(cycle, changes);
    }
  }

  private async settlementsOf(ack: CumulativeAck): Promise<Settlement[]> {
    const { partition, group, receipt, offsets } = ack.holding;
    const reference = { partition, group, receipt, transactionId: ack.transactionId };
    const [named] = await this.queue.locateByTransactionId([reference]);
    if (!named || !offsets.includes(named.offset)) {
      throw new BrokerError(
        'not_found',
        'the acked message is unknown, settled already or not in this lease',
      );
    }
    return offsets.flatMap((offset): Settlement[] => {
      if (offset === named.offset)
        return [{ ...named, group, receipt, action: ack.action, error: ack.error }];
      if (offset > named.offset && !ack.releaseRest) return [];
      return [{ partition, offset, group, receipt, action: offset < named.offset ? 'ack' : 'release' }];
    });
  }
}
