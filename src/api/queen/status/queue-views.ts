import { PACKAGE_VERSION } from '../../../package-root';
import { shownGroup } from '../wire/group-names';
import { countsOf, groupBy, rounded, sumOf, timeLagSeconds } from './counts';
import type { Queue, QueuePartition } from './queue-figures';
import type { Rates, RecentPushes } from './throughput';

export function queueIdentity({ topic }: Queue): object {
  const { publicId: id, name, namespace, task, createdAt } = topic;
  return { id, name, namespace, task, createdAt };
}

export function queueEntry(queue: Queue): object {
  const messages = countsOf([queue]);
  const { leaseTime, retryLimit, priority } = queue.options;
  return {
    ...queueIdentity(queue),
    partitions: queue.partitions,
    messages,
    pendingMessages: messages.pending,
    completedMessages: messages.completed,
    consumerGroups: queue.groups.length,
    config: { leaseTime, retryLimit, priority },
  };
}

export function partitionEntry(stats: QueuePartition): object {
  return {
    id: stats.partition.publicId,
    name: stats.partition.name,
    queue: stats.partition.topic,
    createdAt: stats.createdAt,
    stats: countsOf([stats]),
    oldestMessage: stats.oldestMessageAt,
    newestMessage: stats.oldestMessageAt && stats.lastAppendAt,
  };
}

export function queueDetail(queue: Queue, partitions: readonly QueuePartition[]): object {
  return { ...queueIdentity(queue), partitions: partitions.map(partitionEntry), totals: countsOf([queue]) };
}

/** The two forms differ only in `queue`, which Queen's clients know as an object and its reference as a name. */
export function queueStatus(
  queue: Queue,
  partitions: readonly QueuePartition[],
  throughput: RecentPushes,
  clientForm: boolean,
): object {
  const { leaseTime, retryLimit, retryDelay, ttl, maxSize, deadLetterQueue, priority } = queue.options;
  const config = { leaseTime, retryLimit, retryDelay, ttl, maxQueueSize: maxSize, deadLetterQueue };
  const totals = countsOf([queue]);
  return {
    queue: clientForm ? { ...queueIdentity(queue), priority, config } : queue.topic.name,
    partitions: partitions.map(partitionStatus),
    totals: { ...totals, messages: totals },
    pending: totals.pending,
    completed: totals.completed,
    failed: totals.failed,
    dlq: totals.deadLetter,
    consumerGroups: queue.groups.map(({ name, lag, partitions: members }) => ({
      name: shownGroup(name),
      lag,
      members,
    })),
    throughput,
  };
}

function partitionStatus(stats: QueuePartition): object {
  const times = [stats.createdAt, stats.lastAppendAt, ...stats.groups.map(({ lastClaimAt }) => lastClaimAt)];
  return {
    ...partitionEntry(stats),
    messages: countsOf([stats]),
    cursor: { totalConsumed: sumOf(stats.groups, ({ settled }) => settled), batchesConsumed: null },
    lastActivity: new Date(Math.max(...times.map(Number))),
    pending: stats.counts.pending,
    consumers: stats.groups.length,
  };
}

export function queuesByLabel(queues: readonly Queue[], label: 'namespace' | 'task'): object[] {
  const labelled = queues.filter(({ topic }) => topic[label] !== '');
  return [...groupBy(labelled, ({ topic }) => topic[label])]
    .sort(([left], [right]) => (left < right ? -1 : 1))
    .map(([name, members]) => ({
      [label]: name,
      queues: members.length,
      partitions: sumOf(members, ({ partitions }) => partitions),
      messages: countsOf(members),
    }));
}

export function overview(queues: readonly Queue[], throughput: Rates, now: Date): object {
  const messages = countsOf(queues);
  const groups = queues.flatMap((queue) => queue.groups);
  return {
    queues: queues.length,
    partitions: sumOf(queues, ({ partitions }) => partitions),
    namespaces: queuesByLabel(queues, 'namespace').length,
    tasks: queuesByLabel(queues, 'task').length,
    messages,
    lag: { time: spread(groups.map(timeLagSeconds)), offset: spread(groups.map(({ lag }) => lag)) },
    throughput,
    timestamp: now,
    statsAge: statsAge(queues, now),
    totalMessages: messages.total,
    pendingMessages: messages.pending,
    completedMessages: messages.completed,
    consumerGroups: new Set(groups.map(({ name }) => name)).size,
    serverVersion: PACKAGE_VERSION,
    uptime: Math.floor(process.uptime()),
  };
}

/** In seconds. A list's counts are all measured at once. */
export function statsAge(queues: readonly Queue[], now: Date): number {
  return Math.max(0, Math.floor((now.getTime() - (queues.at(0)?.measuredAt ?? now).getTime()) / 1000));
}

function spread(values: readonly number[]): object {
  const sorted = values.length === 0 ? [0] : values.toSorted((left, right) => left - right);
  const last = sorted.length - 1;
  return {
    avg: rounded(sumOf(sorted, Number) / sorted.length),
    median: (sorted[Math.floor(last / 2)] + sorted[Math.ceil(last / 2)]) / 2,
    min: sorted[0],
    max: sorted[last],
  };
}
