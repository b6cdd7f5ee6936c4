import { Injectable } from '@nestjs/common';
import { Database } from '../../database/database';
import type { Partition } from '../../topics/partition.entity';
import { PartitionsService } from '../../topics/partitions.service';
import { type RecentClaim, RecentClaims } from '../claim/recent-claims';
import { parseMessageId } from '../log/message-id';
import type { Position } from '../queue.types';

export interface TransactionIdReference {
  readonly partition: Partition;
  readonly transactionId: string;
  readonly group: string;
  /** The lease that delivered it, if the caller knows. */
  readonly receipt?: string;
}

/** Turns the ways that callers name a message into its position. A position need not hold a message. */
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

  /** A message without a transaction id goes by its message id. */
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
    const unknown = references.filter((_, index) => !positions[index]);
    if (unknown.length === 0) return positions;

    const [{ offsets }] = await this.database.query<{ offsets: (number | null)[] }>(
      'SELECT queueti.locate($1, $2, $3, $4) AS offsets',
      [
        unknown.map(({ partition }) => partition.topicId),
        unknown.map(({ partition }) => partition.id),
        unknown.map(({ group }) => group),
        unknown.map(({ transactionId }) => (transactionId.includes('\0') ? null : transactionId)),
      ],
    );
    let next = 0;
    return references.map(({ partition, transactionId }, index) => {
      if (positions[index]) return positions[index];
      const offset = offsets[next++];
      if (offset !== null) return { partition, offset };
      const parts = parseMessageId(transactionId);
      return parts?.partitionId === partition.id
        ? { partition, offset: parts.offset, stamp: parts.stamp }
        : null;
    });
  }
}
