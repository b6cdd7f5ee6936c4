import type { Partition } from '../../topics/partition.entity';
import type { MessageOrigin } from '../queue.types';

/**
 * `processing`: some group holds it. `pending`: otherwise, some group waits for it, as after a seek back, or none has passed it.
 * `failed`: only groups that ran out of attempts still owe it. `complete`: kept as history.
 */
export const MESSAGE_STATUSES = ['pending', 'processing', 'failed', 'expired', 'complete'] as const;
export type MessageStatus = (typeof MESSAGE_STATUSES)[number];

/** What is in a topic, as opposed to its history. */
export const UNFINISHED: readonly MessageStatus[] = ['pending', 'processing', 'failed', 'expired'];

/** `skipped`: it precedes the group's start, or is addressed to another group. */
export const GROUP_STATUSES = [...MESSAGE_STATUSES, 'dead_lettered', 'skipped'] as const;
export type GroupStatus = (typeof GROUP_STATUSES)[number];

/** Every given condition must hold. */
export interface MessageFilter {
  /** Absent means every topic. */
  readonly topics?: readonly string[];
  readonly partition?: string;
  /** Not with `key`, `ids` or `transactionId`. */
  readonly partitionIds?: readonly number[];
  /** Makes `statuses` mean the status in this group. */
  readonly group?: string;
  /** Absent means all, history included. */
  readonly statuses?: readonly MessageStatus[];
  readonly key?: string;
  /** Each matches a message, and the dead letters and requeued copies made of it. */
  readonly ids?: readonly string[];
  /** A message without one goes by its id. */
  readonly transactionId?: string;
  /** The message's origin has all that one of these has. */
  readonly origins?: readonly MessageOrigin[];
  /** Created at or after. */
  readonly from?: Date;
  /** Created before. */
  readonly to?: Date;
  /** Only what follows this place in a list that has the newest first. */
  readonly before?: ListPlace;
}

/** Lists are in this order, which holds whatever is published or deleted. */
export interface ListPlace {
  readonly createdAtMs: number;
  readonly partitionId: number;
  readonly offset: number;
}

export interface Paging {
  readonly limit: number;
  readonly offset?: number;
}

export interface MessagePaging extends Paging {
  /** Cuts each payload to this length; 0 reads none. Absent gives whole payloads. */
  readonly payloadBytes?: number;
}

export interface MessageList<Item = StoredMessage> {
  readonly items: Item[];
  /** The list ends early, as it has reached its size in bytes. Go on from `offset + items.length`. */
  readonly cut: boolean;
}

export interface MessagePage<Item = StoredMessage> extends MessageList<Item> {
  readonly total: number;
}

export interface GroupState {
  /** Empty for the plain group. */
  readonly group: string;
  readonly status: GroupStatus;
  /** Failed attempts so far. */
  readonly attempts: number;
  readonly lastError?: string;
  /** The end of the lease while processing, or the time of the retry. */
  readonly dueAt?: Date;
  /** Of the lease that holds it. */
  readonly receipt?: string;
  /** JSON, from the consumer that holds it. */
  readonly progress?: string;
  readonly deadLetterId?: string;
}

export interface StoredMessage {
  readonly id: string;
  readonly partition: Partition;
  readonly offset: number;
  /** Decrypted, and cut to `payloadBytes`. Empty if this broker lacks the key. */
  readonly payload: Buffer;
  /** Before any cut. */
  readonly payloadSize: number;
  readonly encrypted: boolean;
  /** It is encrypted with a key that this broker lacks. */
  readonly unreadable: boolean;
  readonly createdAt: Date;
  readonly expiresAt?: Date;
  readonly metadata?: Record<string, string>;
  readonly key?: string;
  readonly transactionId?: string;
  readonly traceId?: string;
  readonly producer?: string;
  readonly origin?: MessageOrigin;
  /** In the filter's group, if it names one. */
  readonly status: MessageStatus;
  /** Of the filter's group, or else of the group that has failed it most often. */
  readonly attempts: number;
  readonly lastError?: string;
  readonly groups: readonly GroupState[];
}

export interface ArchivedMessage extends StoredMessage {
  readonly ackedAt: Date;
}
