import { Injectable, Logger } from '@nestjs/common';
import { Database } from '../database/database';
import { BrokerError } from '../broker-error';
import {
  type MessageFilter,
  type MessagePage,
  type MessagePaging,
  type StoredMessage,
  UNFINISHED,
} from '../queue/browse/browse.types';
import { CostlyCache } from '../queue/browse/costly-cache';
import { type Counting, MessageBrowser } from '../queue/browse/message-browser';
import { filterJson } from '../queue/browse/selection';
import { Exhauster } from '../queue/retention/exhauster';
import { MessageRemover } from '../queue/retention/message-remover';
import { Requeuer } from '../queue/retention/requeuer';
import { parseMessageId } from '../queue/log/message-id';
import { MessageSearch, type SearchRequest, type SearchResult } from '../search/message-search';
import { PartitionsService } from '../topics/partitions.service';
import {
  DEFAULT_PARTITION,
  deadLetterTopicOf,
  isDeadLetterTopic,
  sourceTopicOf,
} from '../topics/topic-names';
import { TopicsService } from '../topics/topics.service';
import type { DeadLetter, DeadLetterFilter, ErrorCount, ErrorSummary } from './dead-letter.types';

const EXAMINED_MAX = 100_000;
const ERRORS_MAX = 1000;

const BY_ERROR = `
  WITH kinds AS MATERIALIZED (SELECT * FROM queueti.errors_in($1, $2))
  SELECT (SELECT name FROM queueti.topics WHERE id = topic_id) AS topic, error, count, groups,
    first_at AS "firstFailedAt", last_at AS "lastFailedAt", (SELECT sum(count)::bigint FROM kinds) AS examined,
    (SELECT count(*) FROM kinds) AS total,
    (SELECT count(DISTINCT (topic_id, name)) FROM kinds, unnest(partitions) name) AS partitions
  FROM kinds ORDER BY count DESC, last_at DESC, error LIMIT $3`;

const ERROR_OF_DIGEST = `
  SELECT error FROM queueti.errors_in($1, ${2 ** 31 - 1})
  WHERE encode(sha256(convert_to(error, 'UTF8')), 'hex') = $2 LIMIT 1`;

/** Dead letters are the unfinished messages of `<topic>.dlq`, seen from the topic where they failed. */
@Injectable()
export class DeadLettersService {
  private readonly logger = new Logger(DeadLettersService.name);
  private readonly summaries = new CostlyCache<ErrorSummary>();

  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly browser: MessageBrowser,
    private readonly searches: MessageSearch,
    private readonly remover: MessageRemover,
    private readonly requeuer: Requeuer,
    private readonly exhauster: Exhauster,
  ) {}

  /** The latest failure first. */
  async page(
    filter: DeadLetterFilter,
    paging: MessagePaging,
    counting?: Counting,
  ): Promise<MessagePage<DeadLetter>> {
    const page = await this.browser.page(await this.toMessageFilter(filter), paging, counting);
    const items: DeadLetter[] = [];
    for (const message of page.items) items.push(await this.toDeadLetter(message));
    return { ...page, items };
  }

  async search(filter: DeadLetterFilter, request: SearchRequest): Promise<SearchResult<DeadLetter>> {
    const found = await this.searches.search(await this.toMessageFilter(filter), request);
    return { ...found, items: await Promise.all(found.items.map((message) => this.toDeadLetter(message))) };
  }

  async byError(filter: DeadLetterFilter, limit: number): Promise<ErrorSummary> {
    const json = filterJson(await this.toMessageFilter(filter));
    const summary = await this.summaries.get(json, async () => {
      const rows = await this.database.query<ErrorCount & Omit<ErrorSummary, 'errors'>>(BY_ERROR, [
        json,
        EXAMINED_MAX,
        ERRORS_MAX,
      ]);
      const { total = 0, examined = 0, partitions = 0 } = rows.at(0) ?? {};
      const errors = rows.map(({ topic, error, count, groups, firstFailedAt, lastFailedAt }) => {
        return { topic: sourceTopicOf(topic), error, count, groups, firstFailedAt, lastFailedAt };
      });
      return { value: { errors, total, examined, partitions }, work: examined / 5 };
    });
    return { ...summary, errors: summary.errors.slice(0, limit) };
  }

  /** Gives how many went back. */
  async requeue(filter: DeadLetterFilter, toGroup?: string): Promise<number> {
    return this.changed('Requeued dead letters', filter, (messages) =>
      this.requeuer.requeueDeadLetters(messages, toGroup),
    );
  }

  async discard(filter: DeadLetterFilter): Promise<number> {
    return this.changed('Discarded dead letters', filter, (messages) => this.remover.remove(messages));
  }

  /** Messages parked as failed, which is where they end when a topic keeps no dead letters. */
  async requeueFailed(topicName: string, filter: MessageFilter): Promise<number> {
    const topic = await this.topics.find(topicName);
    return topic ? this.requeuer.requeueFailed(topic, filter) : 0;
  }

  async requeueExpired(topicName: string, filter: MessageFilter): Promise<number> {
    const topic = await this.topics.find(topicName);
    const count = topic ? await this.requeuer.requeueExpired(topic, filter) : 0;
    this.browser.forgetCounts();
    return count;
  }

  /**
   * Requeues a dead letter by its own id, or whatever failed or expired of a message by the message's id. `authorize`
   * is given the topic that holds it now, and throws to refuse.
   */
  async requeueOne(id: string, authorize: (topic: string) => void, toGroup?: string): Promise<void> {
    const { items } = await this.browser.newest({ ids: [id] }, { limit: 100, payloadBytes: 0 });
    const topic = sourceTopicOf(items.at(0)?.partition.topic ?? (await this.topicOfId(id)));
    const inTopic = items.filter(({ partition }) => partition.topic === topic);
    const isExpired = inTopic.some(({ status }) => status === 'expired');
    const isParked = inTopic.some(({ groups }) => groups.some(({ status }) => status === 'failed'));
    let count: number;
    if (toGroup === undefined && (isExpired || isParked)) {
      authorize(topic);
      count = await (isExpired
        ? this.requeueExpired(topic, { ids: [id] })
        : this.requeueFailed(topic, { ids: [id] }));
    } else {
      authorize(deadLetterTopicOf(topic));
      count =
        (await this.requeue({ topics: [topic], ids: [id] }, toGroup)) ||
        // A copy that failed again still goes by the first id.
        (await this.requeue({ topics: [topic], transactionId: id }, toGroup));
    }
    if (count === 0) throw notADeadLetter();
  }

  /** Gives the number of dead letters made: 0 if every group has settled the message. */
  async deadLetter({ id, partition }: StoredMessage, error: string): Promise<number> {
    if (isDeadLetterTopic(partition.topic)) {
      throw new BrokerError('precondition', 'the message is a dead letter already');
    }
    return this.exhauster.exhaust(partition.topic, { ids: [id] }, { error, heldToo: true });
  }

  private async topicOfId(id: string): Promise<string> {
    const parts = parseMessageId(id);
    const partition = parts && (await this.partitions.byId(parts.partitionId));
    if (!partition) throw notADeadLetter();
    return partition.topic;
  }

  private async changed(
    report: string,
    filter: DeadLetterFilter,
    change: (messages: MessageFilter) => Promise<number>,
  ): Promise<number> {
    const count = await change(await this.toMessageFilter(filter));
    if (count > 0) {
      this.summaries.clear();
      this.browser.forgetCounts();
      this.logger.log(report, { topics: filter.topics?.slice(0, 10), count });
    }
    return count;
  }

  private async toMessageFilter({ errorDigest, ...filter }: DeadLetterFilter): Promise<MessageFilter> {
    if (errorDigest !== undefined) {
      const others = filterJson(await this.toMessageFilter(filter));
      const found = (await this.database.query<{ error: string }>(ERROR_OF_DIGEST, [others, errorDigest])).at(
        0,
      );
      return this.toMessageFilter(found ? { ...filter, error: found.error } : { topics: [] });
    }
    const { partition, group, error, transactionId, key, ids, from, to } = filter;
    const topics = filter.topics?.map(deadLetterTopicOf) ?? (await this.deadLetterTopics());
    const origin = { partition, group, error };
    const origins =
      transactionId === undefined
        ? [origin].filter(() => (partition ?? group ?? error) !== undefined)
        : [
            { ...origin, transactionId },
            { ...origin, originalId: transactionId },
          ];
    return { topics, statuses: UNFINISHED, origins, key, ids, from, to };
  }

  private async deadLetterTopics(): Promise<string[]> {
    return (await this.topics.list()).map(({ name }) => name).filter(isDeadLetterTopic);
  }

  private async toDeadLetter(message: StoredMessage): Promise<DeadLetter> {
    const {
      originalId = message.id,
      partition = DEFAULT_PARTITION,
      priority = 0,
      ...origin
    } = message.origin ?? {};
    const topic = sourceTopicOf(message.partition.topic);
    const source = await this.topics.find(topic);
    return {
      message,
      originalId,
      topic,
      partition,
      priority,
      partitionPublicId:
        (source && (await this.partitions.find(source, partition, priority)))?.publicId ?? null,
      group: origin.group ?? null,
      transactionId: origin.transactionId ?? originalId,
      error: origin.error ?? '',
      attempts: origin.attempts ?? 0,
      createdAt: origin.createdAtMs === undefined ? message.createdAt : new Date(origin.createdAtMs),
      failedAt: message.createdAt,
    };
  }
}

function notADeadLetter(): BrokerError {
  return new BrokerError(
    'not_found',
    'no dead letter, failed message or expired message with this id is owed to a group',
  );
}
