import { Injectable } from '@nestjs/common';
import { Database, type Queryable } from '../../database/database';
import { PartitionsService } from '../../topics/partitions.service';
import { RecentClaims } from '../claim/recent-claims';
import type { Holding } from '../queue.types';
import { type LeaseWatcher, LeaseWatchers } from './lease-watchers';
import { leaseIdOf } from './receipts';

export interface HoldingRow extends Omit<Holding, 'partition'> {
  readonly partitionId: number;
}

const HOLDINGS = `
  SELECT l.id AS receipt, (SELECT name FROM queueti.consumer_groups WHERE id = l.group_id) AS "group",
    l.partition_id AS "partitionId", json_agg(log_offset ORDER BY log_offset) AS offsets,
    queueti.epoch_ms(max(l.due_at)) AS "expiresAtMs"
  FROM (
    SELECT id, group_id, partition_id, open, due_at, state FROM queueti.leases WHERE id = ANY ($1::uuid[])
    UNION ALL
    SELECT id, group_id, partition_id, open, due_at, 'held' FROM queueti.folded_leases f, queueti.folded_cursors(f)
    WHERE id = ANY ($1::uuid[])
    OFFSET 0
  ) l, unnest(l.open) run, generate_series(lower(run), upper(run) - 1) log_offset
  WHERE l.state = 'held' AND l.due_at > clock_timestamp()
  GROUP BY l.id, l.group_id, l.partition_id`;

export function readHoldings(database: Queryable, receipts: readonly string[]): Promise<HoldingRow[]> {
  return database.query<HoldingRow>(HOLDINGS, [receipts.map(leaseIdOf)]);
}

@Injectable()
export class LeasesService {
  constructor(
    private readonly database: Database,
    private readonly partitions: PartitionsService,
    private readonly recent: RecentClaims,
    private readonly watchers: LeaseWatchers,
  ) {}

  /** Of the receipts that are live. */
  async holdings(receipts: readonly string[]): Promise<Holding[]> {
    if (receipts.length === 0) return [];
    const rows = await readHoldings(this.database, receipts);
    const partitions = await this.partitions.byIds(rows.map(({ partitionId }) => partitionId));
    return rows.flatMap(({ partitionId, ...holding }) => {
      const partition = partitions.get(partitionId);
      return partition ? [{ ...holding, partition }] : [];
    });
  }

  /** It can still name a lease that has ended. */
  async groupOf(receipt: string): Promise<{ topic: string; group: string } | null> {
    const recent = this.recent.get(receipt);
    if (recent) return { topic: recent.topic, group: recent.group };
    const holding = (await this.holdings([receipt])).at(0);
    return holding ? { topic: holding.partition.topic, group: holding.group } : null;
  }

  /** Gives the new end of each lease that was live. `onlyFree` skips messages whose lapse costs an attempt. */
  async extend(
    receipts: readonly string[],
    ms: number,
    { onlyFree = false } = {},
  ): Promise<Map<string, number>> {
    const rows = await this.database.query<{ receipt: string; expires_at_ms: number }>(
      'SELECT * FROM queueti.extend($1, $2, $3)',
      [receipts.map(leaseIdOf), Math.ceil(ms), onlyFree],
    );
    return new Map(rows.map((row) => [row.receipt, row.expires_at_ms]));
  }

  /** For streamed claims. Gives a function that ends the watch. */
  watch(receipt: string, watcher: LeaseWatcher): () => void {
    return this.watchers.watch(receipt, watcher);
  }
}
