import type { GroupStart } from '../consumer-groups/consumer-group.entity';
import type { Queryable } from '../database/database';
import type { Partition } from '../topics/partition.entity';
import type { TopicDefaults } from '../topics/topic.entity';
import type { ClaimFlow } from './flow/flow.types';
import type { Consumer } from './consumers/consumer';
import type { CheckedParent, Parent, ParentReference, StoredValue } from './results/results.types';

export interface NewMessage {
  readonly topic: string;
  /** Absent means the default partition. */
  readonly partition?: string;
  /** From -2 to 2; higher goes first. Only in the default partition. */
  readonly priority?: number;
  readonly payload: Buffer;
  readonly metadata?: Readonly<Record<string, string>>;
  readonly key?: string;
  readonly transactionId?: string;
  readonly traceId?: string;
  /** Either of these stages the message until then. A key then replaces the staged message that has it. */
  readonly delayMs?: number;
  readonly deliverAt?: Date;
  /** Stages the message until `BufferedMessages` releases it. */
  readonly buffered?: boolean;
  /** Stages the message until each of these has succeeded, or `afterTimeoutMs` has passed. */
  readonly after?: readonly ParentReference[];
  readonly afterTimeoutMs?: number;
  /** What `Parents.check` has made of `after`. Only this holds the message. */
  readonly parents?: readonly CheckedParent[];
}

export interface PublishOptions {
  /** Absent leaves a new topic on the broker's settings. */
  readonly topicDefaults?: TopicDefaults;
  /** The authenticated publisher, stored with each message. */
  readonly producer?: string;
  /** A repeat of the same messages under this id, within the dedupe window, is stored once. */
  readonly batchId?: string;
  /** Store them after this batch, which this broker has just been sent, or else refuse with `conflict`. */
  readonly afterBatchId?: string;
  /** At a topic's depth limit, store those that fit instead of refusing them all. */
  readonly keepWhatFits?: boolean;
}

export interface Published {
  /** `full` only with `keepWhatFits`; the id is then empty. */
  readonly outcome: 'appended' | 'overwritten' | 'scheduled' | 'rescheduled' | 'duplicate' | 'full';
  readonly id: string;
  readonly partition: Partition;
}

/** Stored as JSON with a dead letter. Requeued, imported and promoted messages carry a part of it. */
export interface MessageOrigin {
  readonly originalId?: string;
  /** With a dead letter or a copy: the id that the original had in staging. */
  readonly stagedId?: string;
  readonly topic?: string;
  readonly partition?: string;
  /** Absent if 0. */
  readonly priority?: number;
  readonly group?: string;
  readonly transactionId?: string;
  readonly error?: string;
  /** Failed attempts in all. */
  readonly attempts?: number;
  /** What it was published to run after. */
  readonly parents?: readonly Parent[];
  readonly createdAtMs?: number;
}

export interface Delivery {
  readonly id: string;
  readonly partition: Partition;
  readonly offset: number;
  /** Already decrypted. */
  readonly payload: Buffer;
  /** The key that it is stored under. */
  readonly cipherKeyId?: string;
  readonly createdAtMs: number;
  /** Failed attempts so far in this group. */
  readonly attempts: number;
  readonly transactionId?: string;
  readonly expiresAtMs?: number;
  readonly metadata?: Record<string, string>;
  readonly key?: string;
  readonly traceId?: string;
  readonly producer?: string;
  readonly origin?: MessageOrigin;
  readonly lastError?: string;
}

export interface ClaimRequest {
  readonly topic: string;
  /** Empty for the plain group. */
  readonly group: string;
  /**
   * Where the group starts if this claim has to create it. Without this an unknown group gets nothing,
   * except that the groups of a topic are created on its dead-letter topic.
   */
  readonly createGroup?: GroupStart;
  /** Who to list as consuming, and as holding what it gets. */
  readonly consumer?: Consumer;
  readonly partition?: string;
  readonly count: number;
  /** Of payloads, metadata, names and an allowance for each message's envelope. One message always fits. */
  readonly bytesMax: number;
  readonly partitionsMax?: number;
  /** The most to take from one exclusively claimed partition. */
  readonly perPartitionMax?: number;
  /** How many the consumer can start at once. If the group has a limit, it gets no more, and one of a partition. */
  readonly startable?: number;
  /** Absent means the topic's lease time. */
  readonly leaseMs?: number;
  /** Claim the default partition exclusively, as every other one is. */
  readonly exclusive: boolean;
  /** Whether running out of time costs an attempt. */
  readonly lapseCosts: boolean;
  /** For a stream: settlements are announced to its watcher, and a nack is held back briefly. */
  readonly streamed?: boolean;
  /** First acks all that this receipt of the same topic and group still holds. */
  readonly ackReceipt?: string;
  /** Ack before answering. */
  readonly autoAck?: boolean;
  /** How long to wait for a first message; `Infinity` waits until `signal`. */
  readonly waitMs?: number;
  /** Ends the wait with an empty claim. Anything leased meanwhile is handed back. */
  readonly signal?: AbortSignal;
}

export interface Claim {
  /** A partition's messages are together and in offset order. */
  readonly deliveries: readonly Delivery[];
  /** Names the lease; empty when nothing is held. */
  readonly receipt: string;
  readonly leaseMs: number;
  /** By the database's clock. */
  readonly expiresAtMs: number;
  /** The topic's limit on deliveries; 0 is none. */
  readonly maxAttempts: number;
  readonly keepsResults?: boolean;
  /** When the group may next have work without another publish or settlement; null if never. */
  readonly readyInMs: number | null;
  /** Absent unless the group has a limit or partitions are shared. */
  readonly flow?: ClaimFlow;
  /** How many messages `ackReceipt` acked: 0 if that lease had ended. */
  readonly acked?: number;
}

/** A message's place in the log. */
export interface Position {
  readonly partition: Partition;
  readonly offset: number;
  /** From a message id. A message created at another time is not the one meant. */
  readonly stamp?: number;
}

export type SettleAction =
  | 'ack'
  /** Costs an attempt. */
  | 'nack'
  /** Hands the message back, free. */
  | 'release'
  | 'dead_letter'
  /** Leaves the message held, and makes a lapse cost it an attempt. */
  | 'charge_on_lapse';

export interface Settlement extends Position {
  readonly group: string;
  readonly action: SettleAction;
  /** When given, it must name the live lease that holds the message. */
  readonly receipt?: string;
  readonly error?: string;
  /** Without a receipt, also ack a message that was delivered and has been handed back since. */
  readonly evenIfReturned?: boolean;
  /** A nack or release returns the message after this long, whatever the topic says. */
  readonly retryAfterMs?: number;
  /** The same for a nack, but only if neither the topic nor the broker sets a retry delay. */
  readonly defaultRetryAfterMs?: number;
  /** An ack's result, from `Reports.resultSealer`. */
  readonly value?: StoredValue;
}

export type SettleSuccess = 'acked' | 'retry' | 'dead_lettered' | 'failed' | 'released' | 'held';
/** `stale`: the receipt does not hold it. `not_held`: it is waiting, or the group or message is unknown. */
export type SettleRefusal = 'already_settled' | 'stale' | 'not_held';

export interface Settled {
  readonly outcome: SettleSuccess | SettleRefusal;
  readonly accepted: boolean;
  /** The exclusive lease on this partition has ended. */
  readonly partitionFreed: boolean;
}

/** Whose a lease is. */
export interface Holder {
  readonly topic: string;
  readonly topicId: number;
  readonly group: string;
}

/** What a live lease still holds in one partition. */
export interface Holding {
  readonly receipt: string;
  readonly group: string;
  readonly partition: Partition;
  /** Ascending. */
  readonly offsets: readonly number[];
  readonly expiresAtMs: number;
}

export interface TransactionRequest {
  readonly requiredReceipts?: readonly string[];
  readonly settlements: readonly Settlement[];
  readonly messages: readonly NewMessage[];
  readonly publishOptions?: Omit<PublishOptions, 'keepWhatFits' | 'batchId'>;
  /** Report a known transaction id as a duplicate instead of rolling back. */
  readonly allowDuplicates?: boolean;
  /** Runs in the same transaction, after the locks and before the rest. Throw to roll back. */
  readonly alongside?: (transaction: Queryable) => Promise<void>;
  /** Likewise, once the messages are written. */
  readonly afterwards?: (transaction: Queryable, published: readonly Published[]) => Promise<void>;
}

export interface TransactionResult {
  readonly settled: readonly Settled[];
  readonly published: readonly Published[];
}
