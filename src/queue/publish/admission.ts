import { Injectable } from '@nestjs/common';
import { Settings } from '../../config/settings';
import { BrokerError } from '../../broker-error';
import { requireStorableText } from '../../database/require-name';
import { SchemasService } from '../../schemas/schemas.service';
import { NameRules } from '../../topics/name-rules';
import { PartitionsService } from '../../topics/partitions.service';
import { checkPriority } from '../../topics/priorities';
import { TopicGoneError } from '../../topics/topic-gone.error';
import { DEFAULT_PARTITION, isDeadLetterTopic } from '../../topics/topic-names';
import type { Topic } from '../../topics/topic.entity';
import { TopicsService } from '../../topics/topics.service';
import { PayloadCipher } from '../log/payload-cipher';
import type { NewMessage, PublishOptions } from '../queue.types';
import { checkDeferral, isDeferred } from '../staging/deferral';
import { NewTopics } from '../staging/new-topics';
import type { AppendJob, LogEntry } from './log-entry';

export interface AdmittedJob extends AppendJob {
  readonly bytes: number;
  readonly topicCount: number;
  readonly partitionCount: number;
}

/** A message out of staging has its metadata as text already, and may be encrypted. */
export interface AcceptedMessage extends NewMessage {
  readonly stored?: Pick<LogEntry, 'metadata' | 'producer' | 'cipherKeyId' | 'origin'>;
}

interface AdmitOptions extends PublishOptions {
  /** The id of the topic that has confirmed the messages already. They are not checked again. */
  readonly acceptedIn?: number;
}

const ATTEMPTS_MAX = 3;

/** Checks a caller's messages and makes log entries of them, before they can share a statement with another's. */
@Injectable()
export class Admission {
  constructor(
    private readonly settings: Settings,
    private readonly names: NameRules,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly schemas: SchemasService,
    private readonly cipher: PayloadCipher,
    private readonly newTopics: NewTopics,
  ) {}

  /** Hands the admitted job to `store`, and again if a topic or partition has changed in between. */
  async admit<Result>(
    messages: readonly AcceptedMessage[],
    options: AdmitOptions,
    store: (job: AdmittedJob) => Promise<Result>,
  ): Promise<Result> {
    for (let attempt = 1; ; attempt++) {
      let job: AdmittedJob | undefined;
      try {
        return await store((job = await this.jobOf(messages, options)));
      } catch (error) {
        if (!(error instanceof TopicGoneError) || attempt === ATTEMPTS_MAX) throw error;
      }
      this.partitions.forget(job?.entries.map(({ partition }) => partition) ?? []);
      for (const name of new Set(messages.map(({ topic }) => topic))) await this.topics.reload(name);
    }
  }

  private async jobOf(messages: readonly AcceptedMessage[], options: AdmitOptions): Promise<AdmittedJob> {
    const { publishMessages } = this.settings.limits;
    const isNew = options.acceptedIn === undefined;
    if (isNew && messages.length > publishMessages) {
      throw new BrokerError(
        'invalid',
        `a publish takes at most ${publishMessages} messages, not ${messages.length}`,
      );
    }
    this.names.check('batch id', options.batchId);

    let bytes = 0;
    const metadata: (string | undefined)[] = [];
    const byTopic = new Map<string, number[]>();
    messages.forEach((message, index) => {
      metadata.push(isNew ? this.check(message) : undefined);
      bytes += message.payload.length + (metadata[index]?.length ?? 0);
      const indexes = byTopic.get(message.topic);
      if (indexes) indexes.push(index);
      else byTopic.set(message.topic, [index]);
    });

    let partitionCount = 0;
    const entries = new Array<LogEntry>(messages.length);
    for (const [name, indexes] of byTopic) {
      const topic = await this.topicFor(name, options);
      if (isNew && !this.schemas.isKnownSchemaless(name)) {
        await this.schemas.check(
          name,
          indexes.map((index) => messages[index].payload),
        );
      }
      if (isNew && indexes.some((index) => messages[index].key)) await this.newTopics.adoptOnce(topic);
      const partitionNames = new Set<string>();
      for (const index of indexes) partitionNames.add(partitionNameOf(messages[index]));
      const found = await this.partitions.ensure(topic, [...partitionNames]);
      const partitions = new Map(found.map((partition) => [partition.name, partition]));
      const hasPriorities = indexes.some((index) => messages[index].priority);
      const bands = hasPriorities ? await this.partitions.bands(topic) : undefined;
      partitionCount += found.length + (bands ? bands.size - 1 : 0);
      for (const index of indexes) {
        const message = messages[index];
        const { stored, priority } = message;
        const band = priority ? bands?.get(priority) : undefined;
        const sealed =
          topic.encrypted && !stored?.cipherKeyId ? this.cipher.seal(message.payload) : undefined;
        entries[index] = {
          partition: band ?? partitions.get(partitionNameOf(message)) ?? found[0],
          payload: sealed?.payload ?? message.payload,
          cipherKeyId: sealed?.cipherKeyId ?? stored?.cipherKeyId,
          metadata: metadata[index] ?? stored?.metadata,
          key: message.key,
          transactionId: message.transactionId === '' ? undefined : message.transactionId,
          traceId: message.traceId,
          producer: options.producer ?? stored?.producer,
          origin: stored?.origin,
          deferred: isDeferred(message) ? message : undefined,
        };
      }
    }
    const batchId = options.batchId === '' ? undefined : options.batchId;
    return { entries, batchId, bytes, topicCount: byTopic.size, partitionCount };
  }

  /** Gives the metadata as it is stored. */
  private check(message: NewMessage): string | undefined {
    const { payloadBytes, metadataBytes } = this.settings.limits;
    if (message.payload.length > payloadBytes) {
      throw new BrokerError(
        'too_large',
        `payload is ${message.payload.length} bytes; the limit is ${payloadBytes}`,
      );
    }
    checkDeferral(message);
    checkPriority(message);
    this.names.check('key', message.key);
    this.names.check('transaction id', message.transactionId);
    this.names.check('trace id', message.traceId);

    const pairs = message.metadata ? Object.entries(message.metadata) : [];
    if (pairs.length === 0) return undefined;
    for (const pair of pairs) for (const text of pair) requireStorableText('metadata', text);
    const json = JSON.stringify(message.metadata);
    if (Buffer.byteLength(json) > metadataBytes) {
      throw new BrokerError('too_large', `metadata is larger than ${metadataBytes} bytes`);
    }
    return json;
  }

  private async topicFor(name: string, options: AdmitOptions): Promise<Topic> {
    if (options.acceptedIn !== undefined) {
      const owner = await this.topics.ownerOf({ topic: name, topicId: options.acceptedIn });
      if (!owner) throw new TopicGoneError();
      return owner;
    }
    if (isDeadLetterTopic(name)) {
      throw new BrokerError('invalid', 'topic must not end in .dlq, which is reserved for dead letters');
    }
    if (!this.settings.queue.requireTopicRegistration) return this.topics.ensure(name, options.topicDefaults);
    const cached = await this.topics.find(name);
    const topic = cached && !cached.registered ? await this.topics.reload(name) : cached;
    if (!topic?.registered)
      throw new BrokerError('precondition', `topic ${JSON.stringify(name)} is not registered`);
    return topic;
  }
}

function partitionNameOf({ partition }: NewMessage): string {
  return partition === undefined || partition === '' ? DEFAULT_PARTITION : partition;
}
