import type { ConsumerGroup } from '../consumer-groups/consumer-group.entity';
import { deadLetterTopicOf } from '../topics/topic-names';
import type { Topic } from '../topics/topic.entity';
import { NO_SUMS, type SumsRow, toBacklog, toGroupProgress } from './counts';
import type { GroupStats, TopicStats } from './stats.types';

const IDLE_AFTER_MS = 5 * 60_000;

export interface Snapshot {
  readonly at: Date;
  /** By `sumsKey`. */
  readonly sums: ReadonlyMap<string, SumsRow>;
  /** By topic name. */
  readonly scheduled: ReadonlyMap<string, number>;
}

export function sumsKey(topicId: number, groupId: number | null): string {
  return `${topicId}/${groupId ?? ''}`;
}

/** Topics and groups that are newer than the snapshot show as empty. */
export function toTopicStats(
  topics: readonly Topic[],
  groups: readonly ConsumerGroup[],
  { at, sums, scheduled }: Snapshot,
): TopicStats[] {
  const sumsOf = (topicId = 0, groupId: number | null = null): SumsRow =>
    sums.get(sumsKey(topicId, groupId)) ?? NO_SUMS;
  const idsByName = new Map(topics.map(({ name, id }) => [name, id]));
  const groupsByTopic = new Map(topics.map(({ id }): [number, GroupStats[]] => [id, []]));
  for (const group of groups) {
    groupsByTopic.get(group.topicId)?.push(toGroupStats(group, sumsOf(group.topicId, group.id), at));
  }
  return topics.map((topic) => {
    const row = sumsOf(topic.id);
    const dead = sumsOf(idsByName.get(deadLetterTopicOf(topic.name)));
    return {
      ...toBacklog(row, at),
      topic,
      partitions: row.partitions,
      partitionsWithLag: row.partitions_with_lag,
      appended: row.appended,
      lastAppendAt: row.last_append_at,
      scheduled: scheduled.get(topic.name) ?? 0,
      deadLetters: dead.pending + dead.processing + dead.failed + dead.expired,
      groups: flagHoldingBack(groupsByTopic.get(topic.id) ?? []),
      measuredAt: at,
    };
  });
}

function toGroupStats(group: ConsumerGroup, row: SumsRow, now: Date): GroupStats {
  const activeAt = row.last_claim_at ?? group.createdAt;
  return {
    ...toGroupProgress(group.name, row, now),
    createdAt: group.createdAt,
    startMode: group.startMode,
    startAt: group.startAt,
    partitions: row.partitions,
    partitionsWithLag: row.partitions_with_lag,
    partitionsLeased: row.partitions_leased,
    idle: row.pending > 0 && row.processing === 0 && now.getTime() - activeAt.getTime() > IDLE_AFTER_MS,
    holdsBack: false,
  };
}

/** One stray claim creates the plain group, which then keeps every later message. */
function flagHoldingBack(groups: readonly GroupStats[]): GroupStats[] {
  const named = groups.filter(({ name }) => name !== '');
  return groups.map((group) =>
    group.name === '' && group.idle && named.length > 0 && named.every(({ lag }) => lag < group.lag)
      ? { ...group, holdsBack: true }
      : group,
  );
}
