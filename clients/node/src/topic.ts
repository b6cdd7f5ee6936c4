import type { StandardSchemaV1 } from '@standard-schema/spec';
import type { AdminClient } from './admin-client';
import type { Consumer, ConsumerOptions, Message, Producer, PublishOptions } from './client.types';
import { Delivery } from './delivery';
import { AdminError, invalid, requireFunction } from './errors';
import { parsePayload, toJson } from './json-payload';
import { type Known, PUBLISH_OPTIONS, refuseOptions, refuseUnknown, TOPIC_SETTINGS } from './options';
import { requireTopic } from './outgoing';
import type {
  EnsureOptions,
  Topic,
  TopicBatchOptions,
  TopicConsumeOptions,
  TopicOptions,
  TypedMessage,
  TypedOutgoingMessage,
} from './topic.types';

const TOPIC_OPTIONS: Known<TopicOptions> = { schema: true };
const MESSAGE_KEYS: Known<TypedOutgoingMessage<unknown>> = { ...PUBLISH_OPTIONS, data: true };
const ENSURE_OPTIONS: Known<EnsureOptions> = { ...TOPIC_SETTINGS, groups: true };
const READ_OPTIONS: Known<Omit<TopicBatchOptions, 'batchSize'>> = {
  group: true,
  partition: true,
  visibilityTimeoutSeconds: true,
  signal: true,
  limit: true,
  stopWhenEmpty: true,
  timeoutMs: true,
};
const CONSUME_OPTIONS: Known<TopicConsumeOptions> = { ...READ_OPTIONS, concurrency: true, prefetch: true };
const BATCH_OPTIONS: Known<TopicBatchOptions> = { ...READ_OPTIONS, batchSize: true };

export interface TopicHost {
  producer(): Producer;
  consumer(topic: string, options: ConsumerOptions): Consumer;
  admin(): AdminClient;
  /** Keeps the client open until the work has ended. */
  track(work: Promise<unknown>): void;
}

export class JsonTopic<Data, Input> implements Topic<Data, Input> {
  private readonly schema: StandardSchemaV1<Input, Data> | undefined;
  private lastValidation: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly host: TopicHost,
    readonly name: string,
    options: TopicOptions<Data, Input>,
  ) {
    requireTopic(name);
    refuseUnknown('topic()', options, TOPIC_OPTIONS);
    this.schema = options.schema;
    if (this.schema !== undefined && !('~standard' in Object(this.schema))) {
      throw invalid('schema must be a Standard Schema validator, such as one from Zod, Valibot or ArkType');
    }
  }

  async publish(data: Input, options?: PublishOptions): Promise<string> {
    const payload = toJson(data);
    return this.ifValid([payload], () => this.host.producer().publish(this.name, payload, options));
  }

  async publishBatch(messages: readonly TypedOutgoingMessage<Input>[], extra?: never): Promise<string[]> {
    refuseOptions('publishBatch()', extra, 'put them on each message');
    for (const message of messages) refuseUnknown('a message of publishBatch()', message, MESSAGE_KEYS);
    const outgoing = messages.map(({ data, ...options }) => ({ ...options, payload: toJson(data) }));
    const payloads = outgoing.map(({ payload }) => payload);
    return this.ifValid(payloads, () => this.host.producer().publishBatch(this.name, outgoing));
  }

  async consume(
    handler: (message: TypedMessage<Data>) => unknown,
    options: TopicConsumeOptions = {},
  ): Promise<void> {
    requireFunction('the handler', handler);
    refuseUnknown('consume()', options, CONSUME_OPTIONS);
    await this.consumer(options).consume(async (message) => {
      const parsed = await parsePayload(message.payload, this.schema);
      if (!parsed.refusal) return handler(withData(message, parsed.data));
      Delivery.of(message)?.deadLetterInBackground(parsed.refusal);
      throw parsed.refusal;
    });
  }

  async consumeBatch(
    handler: (messages: TypedMessage<Data>[]) => unknown,
    options: TopicBatchOptions,
  ): Promise<void> {
    requireFunction('the handler', handler);
    refuseUnknown('consumeBatch()', options, BATCH_OPTIONS);
    const { batchSize, ...others } = { ...options };
    await this.consumer(others).consumeBatch({ batchSize }, async (messages) => {
      const results = await Promise.all(messages.map(({ payload }) => parsePayload(payload, this.schema)));
      const fit = results.flatMap((parsed, at) =>
        parsed.refusal ? [] : withData(messages[at], parsed.data),
      );
      try {
        if (fit.length > 0) await handler(fit);
      } finally {
        // Last, since a nack ends the lease on the rest of its partition.
        results.forEach(
          ({ refusal }, at) => refusal && Delivery.of(messages[at])?.deadLetterInBackground(refusal),
        );
      }
    });
  }

  async ensure(options: EnsureOptions = {}): Promise<void> {
    refuseUnknown('ensure()', options, ENSURE_OPTIONS);
    const { groups = [], ...settings } = options;
    if (!Array.isArray(groups)) throw invalid('groups must be a list of names');
    const admin = this.host.admin();
    // A dead-letter topic takes groups, but has no config.
    if (!this.name.endsWith('.dlq') || Object.keys(settings).length > 0) {
      await admin.patchTopicConfig(this.name, settings);
    }
    for (const group of groups as readonly string[]) {
      await admin.registerConsumerGroup(this.name, group).catch((error: unknown) => {
        if (!(error instanceof AdminError && error.statusCode === 409)) throw error;
      });
    }
  }

  private consumer({ group, ...options }: TopicConsumeOptions): Consumer {
    return this.host.consumer(this.name, { ...options, consumerGroup: group });
  }

  /** A validator may be asynchronous, so validations take turns to keep the order of the calls. */
  private async ifValid<Ids>(payloads: string[], publish: () => Promise<Ids>): Promise<Ids> {
    if (!this.schema) return publish();
    const validation = this.lastValidation.then(async () => {
      for (const payload of payloads) {
        const { refusal } = await parsePayload(payload, this.schema);
        if (refusal) throw refusal;
      }
      return { published: publish() };
    });
    this.lastValidation = validation.catch(() => undefined);
    this.host.track(validation);
    return (await validation).published;
  }
}

/** The same object, so that a transaction can ack it. */
function withData<Data>(message: Message, data: Data): TypedMessage<Data> {
  return Object.assign(message, { data });
}
