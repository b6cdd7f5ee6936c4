import type { AckOptions, ParentReference, Result } from './results.types';

export type TokenRefresher = () => Promise<string>;

/** Certificates and keys are PEM. */
export interface TLSOptions {
  rootCerts?: Buffer;
  privateKey?: Buffer;
  certChain?: Buffer;
  serverNameOverride?: string;
}

export interface ConnectOptions {
  /** The broker's REST address, such as http://localhost:8080. Only `admin()` and a topic's `ensure` need it. */
  adminUrl?: string;
  /** Its name in the broker's lists of consumers, up to 255 characters. Default `<host name>:<process id>`. */
  clientName?: string;
  /** Plaintext instead of TLS. */
  insecure?: boolean;
  tls?: TLSOptions;
  token?: string;
  /** Called shortly before the token expires, and when the broker refuses it. */
  tokenRefresher?: TokenRefresher;
  /** Another spelling of `token` and `tokenRefresher`. */
  auth?: { token?: string; refreshToken?: (context: { signal: AbortSignal }) => Promise<string> };
  /** How long one try may go unanswered. Default 20,000. */
  requestTimeoutMs?: number;
  /** How long a call is tried again. Default 60,000. Keep it below the broker's dedupe window. */
  retryTimeoutMs?: number;
  /** Publishes are refused while this much is unconfirmed. Default 512 MiB. */
  maxPendingBytes?: number;
  /** Hears of failures that no promise reports. By default they go to `console.error`. */
  onError?: (error: Error) => void;
}

/** A string is sent as UTF-8. Leave a buffer unchanged until its publish has ended. */
export type Payload = Uint8Array | string;

export interface PublishOptions {
  metadata?: Record<string, string>;
  /** Overwrites the message with this key if no group has been handed it yet. */
  key?: string;
  /** An ordered lane of the topic. */
  partition?: string;
  /** From -2 to 2; higher goes first. It must be 0, the default, with a named partition. */
  priority?: number;
  /** A repeat of this id in the partition is stored once, also when it comes from another process. */
  transactionId?: string;
  /** Deliver it after this long. With a key, it replaces the scheduled message that has the key. */
  delayMs?: number;
  /** The same, at a time. A past time means now. */
  deliverAt?: Date;
  /** Holds it until each of these messages has been acked. Their topics must keep results. */
  after?: readonly ParentReference[];
  /** It becomes a dead letter if `after` still holds it after this long. Default seven days. */
  afterTimeoutMs?: number;
}

/** A `pg` client or a TypeORM manager, as it is. */
export interface SqlConnection {
  query(sql: string, values: unknown[]): Promise<unknown>;
}

export interface SinglePublishOptions extends PublishOptions {
  /** Publish on this connection to the broker's database, so that the message commits with its transaction. */
  db?: SqlConnection;
}

export interface OutgoingMessage extends PublishOptions {
  payload: Payload;
}

/** One message of a graph. Its `after` can name others of the graph. */
export interface GraphNode extends PublishOptions {
  topic: string;
  /** Sent as JSON. Give this or `payload`. */
  data?: unknown;
  payload?: Payload;
}

export interface Producer {
  /** Resolves to the message's id once it is committed. */
  publish(topic: string, payload: Payload, options?: SinglePublishOptions): Promise<string>;
  /** Stores all of the messages, in order, or none. */
  publishBatch(topic: string, messages: readonly OutgoingMessage[]): Promise<string[]>;
  /** Takes a message back. Rejects with `ABORTED` if some group has been handed it, or `NOT_FOUND` if it is gone. */
  cancel(id: string): Promise<void>;
}

export interface NackOptions {
  /** The message returns after this long, whatever the topic's retry delay. */
  retryAfterMs?: number;
  /** No further attempt is made, however many are left. */
  deadLetter?: boolean;
}

export interface Message {
  readonly id: string;
  readonly topic: string;
  readonly payload: Buffer;
  readonly metadata: Record<string, string>;
  readonly createdAt: Date;
  /** Failed attempts so far. */
  readonly retryCount: number;
  /** Attempts in all; 0 is no limit. */
  readonly maxRetries: number;
  readonly key?: string;
  /** Absent on the default partition. */
  readonly partition?: string;
  readonly priority: number;
  readonly transactionId?: string;
  /** The id that its publish returned, if it was delayed or published by SQL. Of a dead letter or a copy, the original's. */
  readonly originalId?: string;
  /** Aborts at the consumer's `timeoutMs`, and when the lease is lost. Its reason is a `QueueTiError`. */
  readonly signal: AbortSignal;
  /** Only the first of `ack`, `nack` and `release` counts; later calls share its result. */
  ack(options?: AckOptions): Promise<void>;
  /** Costs an attempt. */
  nack(reason?: string, options?: NackOptions): Promise<void>;
  /** Hands the message back without costing an attempt. */
  release(): Promise<void>;
  /** Shows any JSON, up to 4 KiB, with the message while it is held. A failure goes to `onError`. */
  progress(value: unknown): Promise<void>;
  /** The results of the messages that it was published `after`, in that order. */
  parentResults<Value = unknown>(): Promise<Result<Value>[]>;
}

export type BatchMessage = Message;

/**
 * Returning acks the message, and throwing nacks it, with a growing wait before each retry.
 * Throw `Unrecoverable` to give up on it, or `RetryAfter` to have it back later.
 */
export type MessageHandler = (message: Message) => unknown;

/** It settles the messages itself. Throwing nacks the rest; returning leaves them until the lease runs out. */
export type BatchHandler = (messages: Message[]) => unknown;

export interface ClaimOptions {
  /** Absent is the plain group. */
  consumerGroup?: string;
  /** How long messages stay with a consumer that has died. Absent is the topic's setting. */
  visibilityTimeoutSeconds?: number;
  /** Another spelling of `visibilityTimeoutSeconds`. */
  visibilityTimeout?: number;
  /** Read this partition only. */
  partition?: string;
}

export interface ConsumeOptions {
  /** Stops consuming: running handlers finish, and the rest is handed back. */
  signal?: AbortSignal;
}

export interface ConsumerOptions extends ClaimOptions, ConsumeOptions {
  /** Handlers that run at once. Default 1. */
  concurrency?: number;
  /** The most messages to hold that no handler has started. Default 2,000; slow handlers get fewer. */
  prefetch?: number;
  /** A handler that takes longer fails its attempt, and `message.signal` aborts. Absent is no limit. */
  timeoutMs?: number;
  /** Stop after this many messages, never claiming more. */
  limit?: number;
  /** Stop when a claim finds nothing and no handler is running. */
  stopWhenEmpty?: boolean;
}

export interface BatchOptions extends ClaimOptions {
  /** From 1 to 1,000. */
  batchSize: number;
}

export interface Consumer {
  /** Resolves once it has been stopped and every message that it held is settled or handed back. */
  consume(handler: MessageHandler, options?: ConsumeOptions): Promise<void>;
  consumeBatch(batch: BatchOptions, handler: BatchHandler, options?: ConsumeOptions): Promise<void>;
}

export interface OnceOptions {
  /** How long the broker remembers the key. */
  ttlSeconds: number;
}

export interface Transaction {
  /** If an earlier transaction has used this key, the publishes are left out: `commit()` only acks, and gives no ids. */
  once(namespace: string, key: string, options: OnceOptions): Transaction;
  ack(message: Message, options?: AckOptions): Transaction;
  publish(topic: string, payload: Payload, options?: PublishOptions): Transaction;
  /**
   * Does all of it in one commit, and resolves to the new messages' ids. Rejects with a
   * `QueueTiError` of code `ABORTED` if a message is no longer held.
   */
  commit(): Promise<string[]>;
}
