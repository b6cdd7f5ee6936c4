import { Injectable } from '@nestjs/common';
import { ConsumerGroupsService } from '../consumer-groups/consumer-groups.service';
import { Database } from '../database/database';
import { requireStorableText } from '../database/require-name';
import type { Paging } from '../queue/browse/browse.types';
import { CostlyCache, type Measured } from '../queue/browse/costly-cache';
import { ConsumerList } from '../queue/consumers/consumer-list';
import { StagedMessages } from '../queue/staging/staged-messages';
import { PartitionsService } from '../topics/partitions.service';
import { deadLetterTopicOf, isDeadLetterTopic } from '../topics/topic-names';
import type { Topic } from '../topics/topic.entity';
import { TopicsService } from '../topics/topics.service';
import { addSums, type CountsRow, NO_SUMS, type SumsRow, toBacklog, toGroupProgress } from './counts';
import type { GroupProgress, PartitionFilter, PartitionStats, TopicStats } from './stats.types';
import { type Snapshot, sumsKey, toTopicStats } from './topic-stats';

const PARTITIONS_A_QUERY = 10_000;

interface PartitionRow extends CountsRow {
  now: Date;
  total: number;
  partition_id: number | null;
  created_at: Date;
  appended: number;
  last_append_at: Date | null;
  oldest_message_at: Date | null;
  group_name: string | null;
}

/** Counts and lag, derived from offsets. Their cost follows partitions and leases, never messages. */
@Injectable()
export class StatsService {
  private readonly snapshots = new CostlyCache<Snapshot>();

  constructor(
    private readonly database: Database,
    private readonly topicsService: TopicsService,
    private readonly partitionsService: PartitionsService,
    private readonly groups: ConsumerGroupsService,
    private readonly staged: StagedMessages,
    private readonly consumers: ConsumerList,
  ) {}

  /** By name, dead-letter topics included. */
  async topics(): Promise<TopicStats[]> {
    const [topics, groups, snapshot, connected] = await Promise.all([
      this.topicsService.list(),
      this.groups.list(),
      this.snapshots.get('all', async () => this.measure(await this.topicsService.list())),
      this.consumers.countConnected(),
    ]);
    return toTopicStats(topics, groups, snapshot, connected);
  }

  async topic(name: string): Promise<TopicStats | null> {
    const topic = await this.topicsService.find(name);
    if (!topic) return null;
    const deadLetterTopic =
      !isDeadLetterTopic(name) && (await this.topicsService.find(deadLetterTopicOf(name)));
    const topics = deadLetterTopic ? [topic, deadLetterTopic] : [topic];
    const [groups, snapshot, connected] = await Promise.all([
      this.groups.list(name),
      this.snapshots.get(topics.map(({ id }) => id).join(), () => this.measure(topics)),
      this.consumers.countConnected(name),
    ]);
    return toTopicStats(topics, groups, snapshot, connected)[0];
  }

  /** Forgets the counts that this broker has kept. */
  refresh(): void {
    this.snapshots.clear();
  }

  /** By topic and name. */
  async partitions(
    filter: PartitionFilter,
    paging: Paging,
  ): Promise<{ items: PartitionStats[]; total: number }> {
    for (const text of [filter.search, filter.group, ...(filter.topics ?? [])]) {
      requireStorableText('a name', text ?? '');
    }
    const laggingMs = filter.laggingMs && Math.min(filter.laggingMs, Date.now());
    const rows = await this.database.query<PartitionRow>(
      `SELECT statement_timestamp() AS now, * FROM queueti.partitions_page(ARRAY(
         SELECT id FROM queueti.topics t
         WHERE ($1::text[] IS NULL OR name = ANY ($1))
           AND ($2::text IS NULL OR id IN (SELECT DISTINCT topic_id FROM queueti.consumer_groups WHERE name = $2))
         ORDER BY name), $3, $4 * interval '1 millisecond', $5, $6)`,
      [filter.topics, filter.group, filter.search, laggingMs, paging.limit, paging.offset ?? 0],
    );
    const partitions = await this.partitionsService.byIds(rows.flatMap((row) => row.partition_id ?? []));
    const items: PartitionStats[] = [];
    let groups: GroupProgress[] = [];
    // A partition's own row comes before those of its groups.
    for (const row of rows) {
      if (row.partition_id === null) continue;
      if (row.group_name !== null) {
        groups.push(toGroupProgress(row.group_name, row, row.now));
        continue;
      }
      groups = [];
      const partition = partitions.get(row.partition_id);
      if (!partition) continue;
      items.push({
        ...toBacklog(row, row.now),
        partition,
        createdAt: row.created_at,
        appended: row.appended,
        oldestMessageAt: row.oldest_message_at,
        lastAppendAt: row.last_append_at,
        groups,
      });
    }
    return { items, total: rows[0].total };
  }

  private async measure(topics: readonly Topic[]): Promise<Measured<Snapshot>> {
    const ids = topics.map(({ id }) => id);
    const sums = new Map<string, SumsRow>();
    const [{ at }] = await this.database.query<{ at: Date }>('SELECT statement_timestamp() AS at');
    let work = 0;
    for (let after = [0, 0]; ;) {
      const rows = await this.database.query<SumsRow & { last_partition: number | null; runs: number }>(
        'SELECT * FROM queueti.topic_counts($1, $2, $3) ORDER BY topic_id',
        [ids, PARTITIONS_A_QUERY, after],
      );
      let partitions = 0;
      for (const row of rows) {
        const key = sumsKey(row.topic_id, row.group_id);
        sums.set(key, addSums(sums.get(key) ?? NO_SUMS, row));
        work += row.partitions;
        if (row.group_id !== null || row.last_partition === null) continue;
        work += row.runs / 5;
        partitions += row.partitions;
        after = [row.topic_id, row.last_partition];
      }
      if (partitions < PARTITIONS_A_QUERY)
        return { value: { at, sums, scheduled: await this.staged.counts() }, work };
    }
  }
}
