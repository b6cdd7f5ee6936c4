import { Injectable } from '@nestjs/common';
import { Database, jsonOf, preparedCall, type Queryable } from '../../database/database';
import { inScope, ReachableTopics, type TopicScope } from '../../database/reachable-topics';
import { PartitionsService } from '../../topics/partitions.service';
import { parseRuns } from '../browse/offset-runs';
import { RecentClaims } from '../claim/recent-claims';
import { PolicyDefaults } from '../log/policy-defaults';
import type { Holder, Holding } from '../queue.types';
import { type LeaseWatcher, LeaseWatchers } from './lease-watchers';
import { leaseIdOf } from './receipts';

interface HoldingRow extends Omit<Holding, 'partition' | 'offsets'> {
  readonly partitionId: number;
  readonly runs: string;
}

const EXTEND = preparedCall('extend', 5);

const HOLDINGS = `
  SELECT l.id AS receipt, l.partition_id AS "partitionId", string_agg(open::text, '' ORDER BY last_offset) AS runs,
    round(date_part('epoch', max(due_at)) * 1000) AS "expiresAtMs",
    (SELECT name FROM queueti.consumer_groups WHERE topic_id = l.topic_id AND id = l.group_id AND ${inScope('$2')}) AS "group"
  FROM queueti.leases l WHERE id = ANY ($1::uuid[]) AND ${inScope('$2')}
    AND CASE state WHEN 'held' THEN due_at > statement_timestamp() WHEN 'waiting' THEN yielded END
  GROUP BY l.id, l.topic_id, l.group_id, l.partition_id`;

export function readHoldings(
  database: Queryable,
  receipts: readonly string[],
  scope: TopicScope,
): Promise<HoldingRow[]> {
  return database.query<HoldingRow>(HOLDINGS, [receipts.map(leaseIdOf), scope]);
}

@Injectable()
export class Leases {
  constructor(
    private readonly database: Database,
    private readonly reachable: ReachableTopics,
    private readonly defaults: PolicyDefaults,
    private readonly partitions: PartitionsService,
    private readonly recent: RecentClaims,
    private readonly watchers: LeaseWatchers,
  ) {}

  async holdings(receipts: readonly string[], topicId?: number): Promise<Holding[]> {
    if (receipts.length === 0) return [];
    const read = (scope: TopicScope): Promise<HoldingRow[]> => readHoldings(this.database, receipts, scope);
    const hasAll = (found: HoldingRow[]): boolean =>
      new Set(found.map(({ receipt }) => receipt)).size === receipts.length;
    const rows = await (topicId === undefined ? this.reachable.find(read, hasAll) : read([topicId]));
    const partitions = await this.partitions.byIds(rows.map(({ partitionId }) => partitionId));
    return rows.flatMap(({ partitionId, runs, ...holding }) => {
      const partition = partitions.get(partitionId);
      const offsets = parseRuns(runs).flatMap(([first, end]) =>
        Array.from({ length: end - first }, (_, at) => first + at),
      );
      return partition ? [{ ...holding, partition, offsets }] : [];
    });
  }

  async holderOf(receipt: string): Promise<Holder | null> {
    const recent = this.recent.get(receipt);
    if (recent) return recent;
    const holding = (await this.holdings([receipt])).at(0);
    return holding
      ? { topic: holding.partition.topic, topicId: holding.partition.topicId, group: holding.group }
      : null;
  }

  /** Gives the new end of each lease that was live. */
  async extend(
    topicId: number,
    receipts: readonly string[],
    ms: number | undefined,
    onlyFree: boolean,
  ): Promise<Map<string, number>> {
    const values = [topicId, this.defaults.json, receipts.map(leaseIdOf), ms && Math.ceil(ms), onlyFree];
    const [json] = await this.database.call(EXTEND, values);
    return new Map(Object.entries(jsonOf(json) as Record<string, number>));
  }

  watch(receipt: string, watcher: LeaseWatcher): () => void {
    return this.watchers.watch(receipt, watcher);
  }
}
