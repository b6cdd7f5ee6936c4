import { Injectable } from '@nestjs/common';
import { Database } from '../../database/database';
import type { Partition } from '../../topics/partition.entity';
import { PartitionsService } from '../../topics/partitions.service';
import { type RecentClaim, RecentClaims } from '../claim/recent-claims';
import { byTopic } from '../log/lock-order';
import { parseMessageId } from '../log/message-id';
import type { Position } from '../queue.types';

export interface TransactionIdReference {
  readonly partition: Partition;
  readonly transactionId: string;
  readonly group: string;
  /** The lease that delivered it, if the caller knows. */
  readonly receipt?: string;
}

/** Turns the ways that callers name a message into its position. */
@Injectable()
export class Locator {
  constructor(
    private readonly database: Database,
    private readonly partitions: PartitionsService,
    private readonly recent: RecentClaims,
  ) {}

  async byIds(ids: readonly string[]): Promise<(Position | null)[]> {
    const parsed = ids.map(parseMessageId);
    const partitionIds = new Set<number>();
    for (const parts of parsed) if (parts) partitionIds.add(parts.partitionId);
    const partitions = await this.partitions.byIds(partitionIds);
    return parsed.map((parts) => {
      const partition = parts && partitions.get(parts.partitionId);
      return partition ? { partition, offset: parts.offset, stamp: parts.stamp } : null;
    });
  }

  async byTransactionIds(references: readonly TransactionIdReference[]): Promise<(Position | null)[]> {
    let lease: string | undefined;
    let delivered: RecentClaim['byTransactionId'];
    const positions = references.map(({ partition, transactionId, receipt }) => {
      if (receipt !== lease)
        delivered = receipt ? this.recent.positionsOf(receipt, references.length) : undefined;
      lease = receipt;
      const position = delivered?.get(transactionId);
      return position?.partition.id === partition.id ? position : null;
    });
    const unknown = references.flatMap((reference, index) =>
      positions[index] ? [] : [{ ...reference, index }],
    );
    for (const [topicId, wanted] of byTopic(unknown, ({ partition }) => partition.topicId)) {
      const [{ offsets }] = await this.database.query<{ offsets: Partial<Record<number, number | null>> }>(
        'SELECT queueti.locate($1, $2, $3, $4) AS offsets',
        [
          topicId,
          wanted.map(({ partition }) => partition.id),
          wanted.map(({ group }) => group),
          wanted.map(({ transactionId }) => (transactionId.includes('\0') ? null : transactionId)),
        ],
      );
      wanted.forEach(({ partition, transactionId, index }, at) => {
        const offset = offsets[at + 1];
        const parts = offset ? null : parseMessageId(transactionId);
        if (offset) positions[index] = { partition, offset };
        else if (parts?.partitionId === partition.id)
          positions[index] = { partition, offset: parts.offset, stamp: parts.stamp };
      });
    }
    return positions;
  }
}
