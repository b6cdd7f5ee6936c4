import type { StoredMessage } from '../queue/browse/browse.types';

/** Every given condition must hold. Topics, partition and group are those where the message failed. */
export interface DeadLetterFilter {
  /** Absent means every topic. */
  readonly topics?: readonly string[];
  readonly partition?: string;
  readonly group?: string;
  /** The whole text. */
  readonly error?: string;
  /** The text's SHA-256, in hex. */
  readonly errorDigest?: string;
  readonly key?: string;
  /** Of dead letters, or of the messages that failed. */
  readonly ids?: readonly string[];
  /** A message without one goes by its id. */
  readonly transactionId?: string;
  /** Failed at or after. */
  readonly from?: Date;
  /** Failed before. */
  readonly to?: Date;
}

export interface DeadLetter {
  /** As it is stored in the dead-letter topic. */
  readonly message: StoredMessage;
  readonly originalId: string;
  readonly topic: string;
  readonly partition: string;
  readonly priority: number;
  /** Null if that partition is gone. */
  readonly partitionPublicId: string | null;
  /** Empty for the plain group; null if the message failed for no group in particular. */
  readonly group: string | null;
  /** The original's, or its id if it had none. */
  readonly transactionId: string;
  readonly error: string;
  /** Failed attempts in all. */
  readonly attempts: number;
  readonly createdAt: Date;
  readonly failedAt: Date;
}

export interface ErrorCount {
  readonly topic: string;
  readonly error: string;
  readonly count: number;
  readonly groups: readonly string[];
  readonly firstFailedAt: Date;
  readonly lastFailedAt: Date;
}

export interface ErrorSummary {
  /** The most frequent first. */
  readonly errors: readonly ErrorCount[];
  /** Of errors, which is more than are listed when there are very many. */
  readonly total: number;
  /** The dead letters looked at, which are not all when there are very many. */
  readonly examined: number;
  /** Source partitions among them. */
  readonly partitions: number;
}
