import { Injectable } from '@nestjs/common';
import { ConsumerGroupsService } from '../../consumer-groups/consumer-groups.service';
import { Database } from '../../database/database';
import type { Partition } from '../../topics/partition.entity';
import { PartitionsService } from '../../topics/partitions.service';
import { DEFAULT_PARTITION, sourceTopicOf } from '../../topics/topic-names';
import type { Topic } from '../../topics/topic.entity';
import { TopicsService } from '../../topics/topics.service';
import { type MessageFilter, UNFINISHED } from '../browse/browse.types';
import { selectSlices } from '../browse/selection';
import { QueueEvents } from '../queue-events';
import { MessageCopier } from './message-copier';
import { columnsOf, inSteps, type Step } from './steps';

const SOURCE_PARTITIONS = `
  SELECT DISTINCT coalesce(origin ->> 'partition', $4) AS name
  FROM unnest($2::bigint[], $3::int8multirange[]) slice (id, offsets), queueti.origins_in($1, id, offsets)`;

/** Gives a message that ran out of attempts back to its group, as a copy with fresh attempts and TTL. */
@Injectable()
export class Requeuer {
  constructor(
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly groups: ConsumerGroupsService,
    private readonly copier: MessageCopier,
    private readonly events: QueueEvents,
  ) {}

  /** The filter names dead-letter topics. If the failing group is gone, every group gets the copy. */
  async requeueDeadLetters(filter: MessageFilter): Promise<number> {
    let total = 0;
    for await (const step of inSteps(selectSlices(this.database, { ...filter, statuses: UNFINISHED }))) {
      total += await this.returnToSource(step);
    }
    return total;
  }

  /** For messages that were parked because the topic keeps no dead letters. */
  async requeueFailed(topic: Topic, filter: Pick<MessageFilter, 'group' | 'ids'>): Promise<number> {
    const statuses = ['failed'] as const;
    let total = 0;
    for (const group of await this.groups.list(topic.name, filter.group)) {
      const slices = selectSlices(this.database, {
        ...filter,
        topics: [topic.name],
        group: group.name,
        statuses,
      });
      for await (const step of inSteps(slices)) {
        const targets = await this.partitions.byIds(step.map((slice) => slice.partitionId));
        const count = await this.copier.copy(step, {
          statuses,
          settleForGroupId: group.id,
          targets: [...targets.values()],
          address: ({ id, partitionId, transactionId, origin }) => ({
            partition: targets.get(partitionId) as Partition,
            transactionId: transactionId ?? id,
            onlyGroupId: group.id,
            origin: { originalId: id, ...origin },
          }),
        });
        total += this.counted(topic, count);
      }
    }
    return total;
  }

  private async returnToSource(step: Step): Promise<number> {
    const holder = await this.partitions.byId(step[0].partitionId);
    if (!holder) return 0;
    const topic = await this.topics.ensure(sourceTopicOf(holder.topic));
    const named = await this.database.query<{ name: string }>(SOURCE_PARTITIONS, [
      ...columnsOf(step),
      DEFAULT_PARTITION,
    ]);
    const names = named.map(({ name }) => name);
    // They may have been removed as idle since this broker last saw them.
    this.partitions.forget(names.map((name) => ({ topicId: topic.id, name })));
    const targets = await this.partitions.ensure(topic, names);
    const targetsByName = new Map(targets.map((target) => [target.name, target]));
    const groupIds = new Map((await this.groups.list(topic.name)).map(({ name, id }) => [name, id]));
    const count = await this.copier.copy(step, {
      statuses: UNFINISHED,
      removeOriginals: true,
      targets,
      address: ({
        id,
        origin: { originalId = id, partition = DEFAULT_PARTITION, group, transactionId, error },
      }) => ({
        partition: targetsByName.get(partition) as Partition,
        transactionId: transactionId ?? originalId,
        onlyGroupId: group === undefined ? undefined : groupIds.get(group),
        origin: { originalId, error },
      }),
    });
    return this.counted(topic, count);
  }

  private counted(topic: Topic, count: number): number {
    if (count > 0) this.events.emit('requeued', { topic: topic.name, count });
    return count;
  }
}
