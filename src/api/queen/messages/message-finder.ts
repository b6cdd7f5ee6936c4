import assert from 'node:assert';
import { applyDecorators, Injectable } from '@nestjs/common';
import { ApiParam } from '@nestjs/swagger';
import type { Caller } from '../../../auth/caller';
import type { MessageFilter, StoredMessage } from '../../../queue/browse/browse.types';
import { MessageBrowser } from '../../../queue/browse/message-browser';
import type { Partition } from '../../../topics/partition.entity';
import { PartitionsService } from '../../../topics/partitions.service';
import { deadLetterTopicOf, isDeadLetterTopic, sourceTopicOf } from '../../../topics/topic-names';
import type { Topic } from '../../../topics/topic.entity';
import { TopicsService } from '../../../topics/topics.service';
import { isInFamily } from '../delivery/queue-family';
import { messageNotFound } from '../queen-error';
import { type Fields, requiredText } from '../wire/fields';
import { queryText } from '../wire/query';

/** How Queen names a message. */
export interface MessageAddress {
  readonly partition: Partition;
  readonly transactionId: string;
}

/** Describes the path parameters that `MessageFinder.address` reads. */
export function AddressParams(): MethodDecorator {
  return applyDecorators(...['partitionId', 'transactionId'].map((name) => ApiParam({ name, type: String })));
}

export function filterOf({
  partition,
  transactionId,
}: MessageAddress): Pick<MessageFilter, 'topics' | 'partition' | 'transactionId'> {
  return { topics: [partition.topic], partition: partition.name, transactionId };
}

@Injectable()
export class MessageFinder {
  constructor(
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly browser: MessageBrowser,
  ) {}

  /** From `partitionId` and `transactionId`. Null if there is no such partition. */
  async address(fields: Fields): Promise<MessageAddress | null> {
    const transactionId = requiredText(fields.transactionId, 'transactionId');
    const partition = await this.partitions.byPublicId(requiredText(fields.partitionId, 'partitionId'));
    // A queue that was deleted and made again has other partitions of the same names.
    return partition && (await this.topics.ownerOf(partition)) ? { partition, transactionId } : null;
  }

  async requireAddress(fields: Fields): Promise<MessageAddress> {
    const address = await this.address(fields);
    if (!address) throw messageNotFound();
    return address;
  }

  async requireNewest(filter: MessageFilter, payloadBytes?: number): Promise<StoredMessage> {
    const message = (await this.browser.newest(filter, { limit: 1, payloadBytes })).items.at(0);
    if (!message) throw messageNotFound();
    return message;
  }

  /** The queues that match a query's `queue`, `namespace` and `task`, and that the caller may read, by name. */
  readableQueues(query: Fields, caller: Caller): Promise<Map<string, Topic>> {
    return this.queuesOf(query, caller, (name) => name);
  }

  /** Likewise, those whose dead letters the caller may read. */
  queuesWithReadableDeadLetters(query: Fields, caller: Caller): Promise<Map<string, Topic>> {
    return this.queuesOf(query, caller, (name) => deadLetterTopicOf(sourceTopicOf(name)));
  }

  private async queuesOf(
    query: Fields,
    caller: Caller,
    holderOf: (queue: string) => string,
  ): Promise<Map<string, Topic>> {
    const queue = queryText(query, 'queue');
    const family = {
      namespace: queryText(query, 'ns') ?? queryText(query, 'namespace'),
      task: queryText(query, 'task'),
    };
    if (queue !== undefined) caller.require('read', holderOf(queue));
    const topics = queue === undefined ? await this.topics.list() : [await this.topics.find(queue)];
    const matching = topics
      .filter((topic) => topic !== null)
      .filter((topic) => (isDeadLetterTopic(topic.name) ? topic.name === queue : isInFamily(topic, family)));
    return new Map(
      caller.filter('read', matching, ({ name }) => holderOf(name)).map((topic) => [topic.name, topic]),
    );
  }
}

/** For a result that was selected by the names of `queues`. */
export function queueIn(queues: ReadonlyMap<string, Topic>, name: string): Topic {
  const topic = queues.get(name);
  assert(topic, 'a result came from a queue that was not asked for');
  return topic;
}
