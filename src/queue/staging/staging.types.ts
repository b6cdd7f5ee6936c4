import type { StoredMessage } from '../browse/browse.types';

/** What a message has whether it is staged or in the log. */
export type MessageContent = Pick<
  StoredMessage,
  | 'id'
  | 'payload'
  | 'payloadSize'
  | 'encrypted'
  | 'unreadable'
  | 'createdAt'
  | 'metadata'
  | 'key'
  | 'transactionId'
  | 'traceId'
  | 'producer'
>;

export interface StagedMessage extends MessageContent {
  readonly topic: string;
  readonly topicId: number;
  readonly partition: string;
  readonly priority: number;
  /** Absent while it waits for something other than a time. */
  readonly dueAt?: Date;
}

/** Every given condition must hold. */
export interface StagedFilter {
  readonly topic?: string;
  readonly id?: string;
  readonly partition?: string;
  readonly key?: string;
  readonly transactionId?: string;
  /** Published at or after. */
  readonly from?: Date;
  /** Published before. */
  readonly to?: Date;
}
