import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { TopicConfigInput } from './admin.types';
import type { ConsumerOptions, Message, PublishOptions, SinglePublishOptions } from './client.types';

export interface TopicOptions<Data = unknown, Input = Data> {
  /** Any Standard Schema validator. It is given the payload as JSON carries it, on both sides. */
  schema?: StandardSchemaV1<Input, Data>;
}

export interface TypedMessage<Data> extends Message {
  /** The parsed payload, or what the topic's schema made of it. */
  readonly data: Data;
}

export interface TypedOutgoingMessage<Input> extends PublishOptions {
  data: Input;
}

export interface TopicConsumeOptions extends Omit<ConsumerOptions, 'consumerGroup' | 'visibilityTimeout'> {
  /** Absent is the plain group. */
  group?: string;
}

export interface TopicBatchOptions extends Omit<TopicConsumeOptions, 'concurrency' | 'prefetch'> {
  /** From 1 to 1,000. */
  batchSize: number;
}

/** A setting that is absent stays as it is, and one that is null takes the broker's. */
export interface EnsureOptions extends TopicConfigInput {
  /** Registered unless they exist. Other groups stay. */
  groups?: readonly string[];
}

/** A topic of JSON messages. `Input` differs from `Data` when the schema transforms. */
export interface Topic<Data, Input = Data> {
  readonly name: string;
  /** Resolves to the message's id once it is committed. */
  publish(data: Input, options?: SinglePublishOptions): Promise<string>;
  /** Stores all of the messages, in order, or none. */
  publishBatch(messages: readonly TypedOutgoingMessage<Input>[]): Promise<string[]>;
  /** Returning acks, and throwing nacks. A payload that does not parse is dead-lettered instead. */
  consume(handler: (message: TypedMessage<Data>) => unknown, options?: TopicConsumeOptions): Promise<void>;
  /** The handler settles the messages itself. */
  consumeBatch(
    handler: (messages: TypedMessage<Data>[]) => unknown,
    options: TopicBatchOptions,
  ): Promise<void>;
  /** Registers the topic and its groups, and merges settings. It needs the client's `adminUrl`. */
  ensure(options?: EnsureOptions): Promise<void>;
}
