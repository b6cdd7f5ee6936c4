import { Injectable } from '@nestjs/common';
import type { Caller } from '../../../auth/caller';
import { PLAIN_GROUP } from '../../../consumer-groups/group-names';
import { QueueService } from '../../../queue/queue.service';
import type { Holding, Settlement } from '../../../queue/queue.types';
import type { TransactionIdReference } from '../../../queue/settle/locator';
import type { Partition } from '../../../topics/partition.entity';
import { PartitionsService } from '../../../topics/partitions.service';
import type { AckEntry } from './ack-entry';

/** `stale`: it names no group, and its lease is gone. */
export type Resolved = Settlement | 'unknown' | 'stale';

/** Works out which message and group each ack means, and checks that the caller may consume them. */
@Injectable()
export class AckResolver {
  constructor(
    private readonly partitions: PartitionsService,
    private readonly queue: QueueService,
  ) {}

  /** An entry without a lease of its own is fenced by the one of `listed` that covers its partition. */
  async resolve(
    entries: readonly AckEntry[],
    caller: Caller,
    listed: readonly Holding[] = [],
  ): Promise<Resolved[]> {
    const partitions = new Map<string, Partition | null>();
    const groupByReceipt = new Map<string, string | null>();
    const listedByPartition = new Map<number, Holding[]>();
    for (const holding of listed) {
      const { id } = holding.partition;
      listedByPartition.set(id, [...(listedByPartition.get(id) ?? []), holding]);
    }
    const resolved = new Array<Resolved>(entries.length).fill('unknown');
    const references: (TransactionIdReference & { index: number })[] = [];

    for (let index = 0; index < entries.length; index++) {
      const { partitionId, transactionId, group: named, receipt: own } = entries[index];
      let partition = partitions.get(partitionId);
      if (partition === undefined) {
        partitions.set(partitionId, (partition = await this.partitions.byPublicId(partitionId)));
      }
      if (!partition) continue;

      const covering = own
        ? undefined
        : listedByPartition.get(partition.id)?.find(({ group }) => group === (named ?? group));
      let group: string | null | undefined =
        named ?? (own ? groupByReceipt.get(own) : (covering?.group ?? PLAIN_GROUP));
      if (own && group === undefined) {
        groupByReceipt.set(own, (group = (await this.queue.holderOf(own))?.group ?? null));
      }
      if (typeof group !== 'string') {
        resolved[index] = 'stale';
        continue;
      }
      caller.requireConsume(partition.topic, group);
      references.push({ index, partition, transactionId, group, receipt: own ?? covering?.receipt });
    }

    const positions = await this.queue.locateByTransactionId(references);
    for (let at = 0; at < references.length; at++) {
      const position = positions[at];
      if (!position) continue;
      const { index, group, receipt } = references[at];
      const { action, error } = entries[index];
      const { partition, offset, stamp } = position;
      resolved[index] = { partition, offset, stamp, group, action, receipt, error, evenIfReturned: !receipt };
    }
    return resolved;
  }
}
