import type { ConsumerGroup } from '../consumer-groups/consumer-group.entity';
import type { ConnectedCount } from '../queue/consumers/consumer-list';
import { deadLetterTopicOf } from '../topics/topic-names';
import type { Topic } from '../topics/topic.entity';
import { ageMs, NO_SUMS, type SumsRow, toBacklog, toGroupProgress } from './counts';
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
  connected: readonly ConnectedCount[],
): TopicStats[] {
  const sumsOf = (topicId = 0, groupId: number | null = null): SumsRow =>
    sums.get(sumsKey(topicId, groupId)) ?? NO_SUMS;
  const idsByName = new Map(topics.map(({ name, id }) => [name, id]));
  const consumers = new Map(connected.map((row) => [`${row.topic}\0${row.group}`, row.consumers]));
  const groupsByTopic = new Map(topics.map(({ id }): [number, ConsumerGroup[]] => [id, []]));
  for (const group of groups) groupsByTopic.get(group.topicId)?.push(group);
  return topics.map((topic) => {
    const row = sumsOf(topic.id);
    const dead = sumsOf(idsByName.get(deadLetterTopicOf(topic.name)));
    const groupStats = (groupsByTopic.get(topic.id) ?? []).map((group) => ({
      ...toGroupStats(topic, group, sumsOf(topic.id, group.id), at),
      consumers: consumers.get(`${topic.name}\0${group.name}`) ?? 0,
    }));
    return {
      ...toBacklog(row, at),
      topic,
      partitions: row.partitions,
      partitionsWithLag: row.partitions_with_lag,
      appended: row.appended,
      lastAppendAt: row.last_append_at,
      scheduled: scheduled.get(topic.name) ?? 0,
      deadLetters: dead.pending + dead.processing + dead.failed + dead.expired,
      groups: flagHoldingBack(groupStats),
      measuredAt: at,
    };
  });
}

function toGroupStats(
  topic: Topic,
  group: ConsumerGroup,
  row: SumsRow,
  now: Date,
): Omit<GroupStats, 'consumers'> {
  const activeAt = row.last_claim_at ?? group.createdAt;
  return {
    ...toGroupProgress(group.name, row, now),
    createdAt: group.createdAt,
    startMode: group.startMode,
    startAt: group.startAt,
    partitions: row.partitions,
    partitionsWithLag: row.partitions_with_lag,
    partitionsLeased: row.partitions_leased,
    oldestHeldAgeMs: ageMs(row.oldest_held_at, now),
    overdueMs:
      topic.paused || group.paused
        ? 0
        : Math.max(ageMs(row.unread_due_at, now), ageMs(row.retry_due_at, now)),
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
