import type { MessageStatus } from '../queue/browse/browse.types';
import type { Partition } from '../topics/partition.entity';
import type { Topic } from '../topics/topic.entity';

/** Stored messages, by status. */
export type StatusCounts = Readonly<Record<MessageStatus, number>>;

export interface Backlog {
  readonly counts: StatusCounts;
  /** Pending and processing. */
  readonly lag: number;
  /** The creation time of the oldest pending message. */
  readonly oldestPendingAt: Date | null;
  /** Its age by the database's clock; 0 if there is none. */
  readonly oldestPendingAgeMs: number;
}

export interface GroupProgress extends Backlog {
  /** Empty for the plain group. */
  readonly name: string;
  /** Messages that it has left behind, whether or not they are still stored. */
  readonly settled: number;
  readonly lastClaimAt: Date | null;
}

export interface GroupStats extends GroupProgress {
  readonly createdAt: Date;
  readonly startMode: 'incomplete' | 'oldest' | 'new' | 'time';
  readonly startAt: Date | null;
  readonly partitions: number;
  readonly partitionsWithLag: number;
  /** Partitions in which it holds a live lease. */
  readonly partitionsLeased: number;
  /** Connected, on any broker. */
  readonly consumers: number;
  /** The age of the oldest message that its consumers hold; 0 if there is none. */
  readonly oldestHeldAgeMs: number;
  /** How long a message has been due for it without being claimed. 0 while it is paused; a delay or a wait for a retry does not count. */
  readonly overdueMs: number;
  /** Messages wait for it, and it has claimed none for five minutes. */
  readonly idle: boolean;
  /** It is the plain group, idle, and keeps messages that the named groups are done with. */
  readonly holdsBack: boolean;
}

export interface TopicStats extends Backlog {
  readonly topic: Topic;
  readonly partitions: number;
  readonly partitionsWithLag: number;
  /** Every message ever appended. */
  readonly appended: number;
  readonly lastAppendAt: Date | null;
  /** Messages that wait in staging. They are in no other figure. */
  readonly scheduled: number;
  /** Unfinished messages of its dead-letter topic. */
  readonly deadLetters: number;
  readonly groups: readonly GroupStats[];
  /** Counts that took much work are kept for a while. */
  readonly measuredAt: Date;
}

export interface PartitionStats extends Backlog {
  readonly partition: Partition;
  readonly createdAt: Date;
  /** Every message ever appended. */
  readonly appended: number;
  readonly oldestMessageAt: Date | null;
  readonly lastAppendAt: Date | null;
  readonly groups: readonly GroupProgress[];
}

export interface PartitionFilter {
  /** Absent means every topic. */
  readonly topics?: readonly string[];
  /** A part of the name. */
  readonly search?: string;
  /** Only partitions of topics that have this group. */
  readonly group?: string;
  /** Only partitions where some group's oldest pending message is this old, the worst first. */
  readonly laggingMs?: number;
}

export interface Traffic {
  readonly published: number;
  readonly delivered: number;
  readonly acked: number;
  /** Failed attempts, including those that ended in a dead letter. */
  readonly nacked: number;
  readonly deadLettered: number;
}

export const NO_TRAFFIC: Traffic = { published: 0, delivered: 0, acked: 0, nacked: 0, deadLettered: 0 };

export interface TrafficPoint extends Traffic {
  /** The start of the bucket. */
  readonly at: Date;
}

export interface TrafficQuery {
  /** Absent means every topic. */
  readonly topics?: readonly string[];
  readonly from: Date;
  readonly to: Date;
  /** Minutes are kept for two days. Multiples of 60 reach back 35 days. */
  readonly bucketMinutes: number;
}
