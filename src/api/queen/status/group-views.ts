import type { GroupProgress, GroupStats, PartitionStats, TopicStats } from '../../../stats/stats.types';
import type { Partition } from '../../../topics/partition.entity';
import { shownGroup } from '../wire/group-names';
import { groupBy, rounded, sumOf, timeLagSeconds } from './counts';

const LAGGING_SECONDS = 300;
const SUBSCRIPTION_MODES = { incomplete: 'all', oldest: 'all', new: 'new', time: 'timestamp' } as const;

/** A group on one queue. */
type Subscription = GroupStats & { readonly queue: string };
/** A group in one partition. */
type Progress = GroupProgress & { readonly partition: Partition };

function subscriptionsOf(queues: readonly TopicStats[]): Subscription[] {
  return queues.flatMap(({ topic, groups }) => groups.map((group) => ({ ...group, queue: topic.name })));
}

function progressOf(partitions: readonly PartitionStats[]): Progress[] {
  return partitions.flatMap(({ partition, groups }) => groups.map((group) => ({ ...group, partition })));
}

/** Null for a group that starts with the oldest message. */
export function startTimeOf(group: Pick<GroupStats, 'startMode' | 'startAt' | 'createdAt'>): Date | null {
  return group.startAt ?? (group.startMode === 'new' ? group.createdAt : null);
}

function summary(name: string, subscriptions: readonly Subscription[]): object {
  const maxTimeLag = subscriptions.reduce((max, one) => Math.max(max, timeLagSeconds(one)), 0);
  const hasConsumed = subscriptions.some(({ lastClaimAt }) => lastClaimAt !== null);
  return {
    name: shownGroup(name),
    topics: subscriptions.map(({ queue }) => queue),
    members: sumOf(subscriptions, ({ partitions }) => partitions),
    totalLag: sumOf(subscriptions, ({ lag }) => lag),
    maxTimeLag,
    state: maxTimeLag > LAGGING_SECONDS ? 'Lagging' : hasConsumed ? 'Stable' : 'Dead',
  };
}

/** The form that Queen's clients know: an entry for each group and queue. */
export function groupsByQueue(queues: readonly TopicStats[]): object[] {
  return subscriptionsOf(queues).map((one) => ({
    ...summary(one.name, [one]),
    queueName: one.queue,
    partitionsWithLag: one.partitionsWithLag,
    subscriptionMode: SUBSCRIPTION_MODES[one.startMode],
    subscriptionTimestamp: startTimeOf(one),
    subscriptionCreatedAt: one.createdAt,
  }));
}

/** The form of Queen's HTTP reference: an entry for each group name. */
export function groupsByName(queues: readonly TopicStats[], partitions: readonly PartitionStats[]): object {
  const progress = groupBy(progressOf(partitions), ({ name, partition }) => `${name}\0${partition.topic}`);
  const consumerGroups = [...groupBy(subscriptionsOf(queues), ({ name }) => name)].map(
    ([name, subscriptions]) => ({
      ...summary(name, subscriptions),
      queues: subscriptions.map(({ queue }) => ({
        queue,
        partitions: (progress.get(`${name}\0${queue}`) ?? []).map(({ partition, lag, lastClaimAt }) => ({
          partition: partition.name,
          lag,
          lastConsumedAt: lastClaimAt,
        })),
      })),
    }),
  );
  return { consumerGroups };
}

export function groupDetail(name: string, partitions: readonly PartitionStats[]): object {
  const ofGroup = progressOf(partitions).filter((one) => one.name === name);
  const entryOf = (one: Progress): object => ({
    partition: one.partition.name,
    workerId: null,
    lastConsumedAt: one.lastClaimAt,
    totalConsumed: one.settled,
    offsetLag: one.lag,
    timeLagSeconds: timeLagSeconds(one),
    leaseActive: one.counts.processing > 0,
  });
  const byQueue = [...groupBy(ofGroup, ({ partition }) => partition.topic)];
  return Object.fromEntries(byQueue.map(([queue, members]) => [queue, { partitions: members.map(entryOf) }]));
}

/** The worst first. */
export function lagging(partitions: readonly PartitionStats[], secondsMin: number): object[] {
  return progressOf(partitions)
    .filter((one) => one.oldestPendingAt !== null && timeLagSeconds(one) >= secondsMin)
    .sort((left, right) => right.oldestPendingAgeMs - left.oldestPendingAgeMs)
    .map((one) => ({
      consumer_group: shownGroup(one.name),
      queue_name: one.partition.topic,
      partition_name: one.partition.name,
      partition_id: one.partition.publicId,
      worker_id: null,
      offset_lag: one.lag,
      time_lag_seconds: timeLagSeconds(one),
      lag_hours: rounded(timeLagSeconds(one) / 3600),
      oldest_unconsumed_at: one.oldestPendingAt,
      last_consumed_at: one.lastClaimAt,
    }));
}
