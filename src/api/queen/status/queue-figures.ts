import { Injectable } from '@nestjs/common';
import type { Caller } from '../../../auth/caller';
import type { Paging } from '../../../queue/browse/browse.types';
import { DeadLetterCounts } from '../../../stats/dead-letter-counts';
import { StatsService } from '../../../stats/stats.service';
import type { PartitionStats, TopicStats } from '../../../stats/stats.types';
import { TopicsService } from '../../../topics/topics.service';
import { isInFamily } from '../delivery/queue-family';
import type { QueryDescriptions } from '../queen-controller.decorator';
import { queueNotFound } from '../queen-error';
import { optionsOf, type QueueOptions } from '../queue-options';
import type { Fields } from '../wire/fields';
import { queryPaging, queryText } from '../wire/query';

const PARTITIONS_MAX = 10_000;

export const QUEUE_FILTERS: QueryDescriptions = {
  queue: ['string', 'Only this queue'],
  namespace: ['string', 'Only queues of this namespace'],
  task: ['string', 'Only queues of this task'],
};

export const PARTITION_PAGING: QueryDescriptions = {
  limit: ['integer', `Partitions to list: ${PARTITIONS_MAX} by default and at most`],
  offset: ['integer', 'Partitions to skip'],
};

export function partitionPaging(query: Fields): Paging {
  return queryPaging(query, PARTITIONS_MAX, PARTITIONS_MAX);
}

export interface Queue extends TopicStats {
  readonly options: QueueOptions;
}

export interface QueuePartition extends PartitionStats {
  readonly deadLetters: number;
}

export function namesOf(queues: readonly TopicStats[]): string[] {
  return queues.map(({ topic }) => topic.name);
}

/** The stats of the queues that a caller may read. */
@Injectable()
export class QueueFigures {
  constructor(
    private readonly stats: StatsService,
    private readonly deadLetters: DeadLetterCounts,
    private readonly topics: TopicsService,
  ) {}

  /** A dead-letter topic counts towards its queue, and is listed only when asked for by name. */
  async list(caller: Caller, filters: Fields = {}): Promise<Queue[]> {
    caller.requireOnSomeTopic('read');
    const [name, namespace, task] = ['queue', 'namespace', 'task'].map((key) => queryText(filters, key));
    if (name !== undefined) caller.require('read', name);
    const found = name === undefined ? await this.stats.topics() : [await this.stats.topic(name)];
    return found
      .filter((stats) => stats !== null)
      .filter(({ topic }) => caller.may('read', topic.name))
      .filter(
        ({ topic }) => (name !== undefined && !namespace && !task) || isInFamily(topic, { namespace, task }),
      )
      .map((stats) => ({ ...stats, options: optionsOf(stats.topic, this.topics.policyOf(stats.topic)) }));
  }

  async get(caller: Caller, name: string): Promise<Queue> {
    const queue = (await this.list(caller, { queue: name })).at(0);
    if (!queue) throw queueNotFound(name);
    return queue;
  }

  async partitionsOf(
    queues: readonly Queue[],
    paging: Paging,
  ): Promise<{ items: QueuePartition[]; total: number }> {
    const { items, total } = await this.stats.partitions({ topics: namesOf(queues) }, paging);
    const listed = new Set(items.map(({ partition }) => partition.topic));
    const counts = new Map<string, ReadonlyMap<string, number>>();
    for (const { topic, deadLetters } of queues) {
      if (deadLetters > 0 && listed.has(topic.name))
        counts.set(topic.name, await this.deadLetters.byPartition(topic.name));
    }
    return {
      items: items.map((item) => ({
        ...item,
        deadLetters: counts.get(item.partition.topic)?.get(item.partition.name) ?? 0,
      })),
      total,
    };
  }

  refresh(): void {
    this.stats.refresh();
    this.deadLetters.refresh();
  }
}
