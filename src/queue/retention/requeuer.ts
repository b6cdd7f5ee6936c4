import { Injectable } from '@nestjs/common';
import { BrokerError } from '../../broker-error';
import { ConsumerGroupsService } from '../../consumer-groups/consumer-groups.service';
import { Database } from '../../database/database';
import type { Partition } from '../../topics/partition.entity';
import { PartitionsService } from '../../topics/partitions.service';
import { DEFAULT_PARTITION, sourceTopicOf } from '../../topics/topic-names';
import type { Topic } from '../../topics/topic.entity';
import { TopicsService } from '../../topics/topics.service';
import { type MessageFilter, UNFINISHED } from '../browse/browse.types';
import { parseRuns, type Run } from '../browse/offset-runs';
import { selectSlices } from '../browse/selection';
import { QueueEvents } from '../queue-events';
import { MessageCopier } from './message-copier';
import { columnsOf, inSteps, type Step } from './steps';

const SOURCE_PARTITIONS = `
  SELECT DISTINCT coalesce(origin ->> 'partition', $4) AS name, origin ? 'priority' AS banded
  FROM unnest($2::bigint[], $3::int8multirange[]) slice (id, offsets), queueti.origins_in($1, id, offsets)`;

const FAILING_GROUPS = `
  SELECT DISTINCT origin ->> 'group' AS name
  FROM unnest($2::bigint[], $3::int8multirange[]) slice (id, offsets), queueti.origins_in($1, id, offsets)`;

const MISSED = `
  SELECT partition_id AS "partitionId", group_id AS "groupId", (expired * ($3::int8multirange[])[slot])::text AS offsets
  FROM queueti.offsets_by_status($1, $2) WHERE group_id IS NOT NULL`;

/** Gives a message that ran out of attempts or of time back to its group, as a copy with fresh attempts and TTL. */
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

  /** The filter names dead-letter topics. Each goes to `toGroup`, or else to the group that failed it. */
  async requeueDeadLetters(filter: MessageFilter, toGroup?: string): Promise<number> {
    const steps: Step[] = [];
    // All are checked first, so that a refusal moves nothing.
    for await (const step of inSteps(selectSlices(this.database, { ...filter, statuses: UNFINISHED }))) {
      await this.requireGroups(step, toGroup);
      steps.push(step);
    }
    let total = 0;
    for (const step of steps) total += await this.returnToSource(step, toGroup);
    return total;
  }

  /** Each goes to the groups that missed it. One that no present group missed stays, unless there is no group. */
  async requeueExpired(topic: Topic, filter: MessageFilter): Promise<number> {
    const statuses = ['expired'] as const;
    let total = 0;
    for await (const step of inSteps(
      selectSlices(this.database, { ...filter, topics: [topic.name], statuses }),
    )) {
      const targets = await this.partitions.byIds(step.map((slice) => slice.partitionId));
      const missedIn = await this.missedByPartition(step);
      const count = await this.copier.copy(step, {
        statuses,
        removeOriginals: true,
        targets: [...targets.values()],
        address: ({ id, partitionId, offset, transactionId, origin }) => {
          const partition = targets.get(partitionId) as Partition;
          const copy = {
            partition,
            transactionId: transactionId ?? id,
            origin: { originalId: id, ...origin },
          };
          const groups = missedIn.get(partitionId) ?? [];
          const owed = groups.filter(({ runs }) =>
            runs.some(([first, end]) => first <= offset && offset < end),
          );
          return owed.length === groups.length
            ? copy
            : owed.map(({ groupId }) => ({ ...copy, onlyGroupId: groupId }));
        },
      });
      total += this.counted(topic, count);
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

  private async missedByPartition(step: Step): Promise<Map<number, { groupId: number; runs: Run[] }[]>> {
    const rows = await this.database.query<{ partitionId: number; groupId: number; offsets: string }>(
      MISSED,
      columnsOf(step),
    );
    const missed = new Map(
      step.map(({ partitionId }) => [partitionId, [] as { groupId: number; runs: Run[] }[]]),
    );
    for (const { partitionId, groupId, offsets } of rows)
      missed.get(partitionId)?.push({ groupId, runs: parseRuns(offsets) });
    return missed;
  }

  private async requireGroups(step: Step, toGroup: string | undefined): Promise<void> {
    const holder = await this.partitions.byId(step[0].partitionId);
    if (!holder) return;
    const groupIdOf = await this.groupFinder(sourceTopicOf(holder.topic), toGroup);
    for (const { name } of await this.database.query<{ name: string | null }>(
      FAILING_GROUPS,
      columnsOf(step),
    )) {
      groupIdOf(name ?? undefined);
    }
  }

  /** The function gives the group that a dead letter goes to. Undefined is all, for one that failed in none. */
  private async groupFinder(
    topic: string,
    toGroup: string | undefined,
  ): Promise<(failedIn?: string) => number | undefined> {
    const ids = new Map((await this.groups.list(topic)).map(({ name, id }) => [name, id]));
    return (failedIn) => {
      const group = toGroup ?? failedIn;
      if (group === undefined) return undefined;
      if (ids.has(group)) return ids.get(group);
      const missing = `topic "${topic}" has no group "${group || 'default'}"`;
      const advice = 'which failed some of these: register it again, or name another as to_group';
      throw new BrokerError(
        'precondition',
        toGroup === undefined ? `${missing} any more, ${advice}` : missing,
      );
    };
  }

  private async returnToSource(step: Step, toGroup: string | undefined): Promise<number> {
    const holder = await this.partitions.byId(step[0].partitionId);
    if (!holder) return 0;
    const topic = await this.topics.ensure(sourceTopicOf(holder.topic));
    const named = await this.database.query<{ name: string; banded: boolean }>(SOURCE_PARTITIONS, [
      ...columnsOf(step),
      DEFAULT_PARTITION,
    ]);
    const names = [...new Set(named.map(({ name }) => name))];
    // They may have been removed as idle since this broker last saw them.
    this.partitions.forget(names.map((name) => ({ topicId: topic.id, name })));
    const targets = await this.partitions.ensure(topic, names);
    const targetsByName = new Map(targets.map((target) => [target.name, target]));
    const bands = named.some(({ banded }) => banded) ? await this.partitions.bands(topic) : undefined;
    const groupIdOf = await this.groupFinder(topic.name, toGroup);
    const count = await this.copier.copy(step, {
      statuses: UNFINISHED,
      removeOriginals: true,
      targets: [...targets, ...(bands?.values() ?? [])],
      address: ({
        id,
        origin: {
          originalId = id,
          stagedId,
          parents,
          partition = DEFAULT_PARTITION,
          priority,
          group,
          transactionId,
          error,
        },
      }) => ({
        partition: (priority ? bands?.get(priority) : targetsByName.get(partition)) as Partition,
        transactionId: transactionId ?? originalId,
        onlyGroupId: groupIdOf(group),
        origin: { originalId, stagedId, parents, error },
      }),
    });
    return this.counted(topic, count);
  }

  private counted(topic: Topic, count: number): number {
    if (count > 0) this.events.emit('requeued', { topic: topic.name, count });
    return count;
  }
}
