import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { Repository } from 'typeorm';
import { auditedAnyway, queryRecorded, recordChange } from '../audit/recording';
import type { Cache } from '../cluster/cache';
import { Caches } from '../cluster/caches';
import { Database } from '../database/database';
import { BrokerError } from '../broker-error';
import { NameRules } from '../topics/name-rules';
import { PartitionsService } from '../topics/partitions.service';
import { TopicWakeups } from '../topics/topic-wakeups';
import type { Topic } from '../topics/topic.entity';
import { TopicsService } from '../topics/topics.service';
import { ConsumerGroup, type GroupStart } from './consumer-group.entity';

export type SeekTarget = { readonly to: 'end' } | { readonly to: 'time'; readonly at: Date };
export type ListedGroup = ConsumerGroup & { readonly topic: string };

const DEAD_LETTER_WAITS_MAX = 100;

const LIST = `
  SELECT g.topic_id AS "topicId", g.id, g.name, g.start_mode AS "startMode", g.start_at AS "startAt",
    g.created_at AS "createdAt", t.name AS topic
  FROM queueti.consumer_groups g JOIN queueti.topics t ON t.id = g.topic_id
  WHERE ($1::text IS NULL OR t.name = $1) AND ($2::text IS NULL OR g.name = $2) ORDER BY g.id`;

const UNCLAIMED_PARTITIONS = `
  SELECT partition_id AS id FROM queueti.cursors
  WHERE topic_id = $1 AND group_id = $2 AND last_claim_at IS NULL ORDER BY partition_id`;

@Injectable()
export class ConsumerGroupsService {
  private readonly cache: Cache<ConsumerGroup>;

  constructor(
    @InjectRepository(ConsumerGroup) private readonly groups: Repository<ConsumerGroup>,
    private readonly database: Database,
    private readonly topics: TopicsService,
    private readonly partitions: PartitionsService,
    private readonly names: NameRules,
    private readonly wakeups: TopicWakeups,
    caches: Caches,
  ) {
    this.cache = caches.create<ConsumerGroup>({
      channel: 'queueti_group_changed',
      load: (key) => {
        const slash = key.indexOf('/');
        return this.groups.findOneBy({ topicId: Number(key.slice(0, slash)), name: key.slice(slash + 1) });
      },
    });
  }

  find(topic: Topic, name: string): Promise<ConsumerGroup | null> {
    const cached = this.cache.peek(cacheKey(topic, name));
    return cached ? Promise.resolve(cached) : this.reload(topic, name);
  }

  reload(topic: Topic, name: string): Promise<ConsumerGroup | null> {
    this.names.check('consumer group', name);
    this.cache.forget(cacheKey(topic, name));
    return this.cache.get(cacheKey(topic, name));
  }

  async register(
    topicName: string,
    name: string,
    start: GroupStart,
  ): Promise<{ group: ConsumerGroup; created: boolean }> {
    this.names.check('consumer group', name);
    const topic = await this.topics.reserve(topicName);
    const [{ created }] = await auditedAnyway({ action: 'group.create', via: 'first use' }, () =>
      queryRecorded<{ created: boolean | null }>(
        this.database,
        'SELECT queueti.register_group($1, $2, $3, $4) AS created',
        [topic.id, name, start.mode, start.mode === 'time' ? start.at : null],
        ([row]) => (row.created ? { topic: topicName, details: { group: name || 'default' } } : null),
      ),
    );
    if (created) await this.announce(topic, name);
    const group = await this.reload(topic, name);
    if (group) return { group, created: created === true };
    await this.topics.reload(topicName);
    return this.register(topicName, name, start);
  }

  /** Oldest first. */
  list(topicName?: string, groupName?: string): Promise<ListedGroup[]> {
    return this.database.query<ListedGroup>(LIST, [topicName, groupName]);
  }

  /** Gives the number of cursors dropped, or null if there is no such group. */
  remove(topicName: string, name: string): Promise<number | null> {
    return this.change(topicName, name, (topic, group) =>
      this.afterDeadLetters(topic, 'queueti.remove_group($1, $2)', [topic.id, group.id]),
    );
  }

  /** Cancels the group's leases. Gives the number of partitions moved, or null if there is no such group. */
  seek(topicName: string, name: string, target: SeekTarget, partitionName?: string): Promise<number | null> {
    return this.change(topicName, name, async (topic, group) => {
      if (partitionName === undefined) return this.move(topic, group, null, target);
      const partition = await this.partitions.find(topic, partitionName);
      return partition ? this.move(topic, group, [partition.id], target) : 0;
    });
  }

  /** Rewrites a group's start on every topic. Partitions that it has read from stay where they are. */
  async setStartTime(name: string, at: Date, topicNames?: readonly string[]): Promise<number> {
    this.names.check('consumer group', name);
    const groups = (await this.list(undefined, name)).filter(
      ({ topic }) => topicNames?.includes(topic) ?? true,
    );
    for (const listed of groups) {
      await this.change(listed.topic, name, async (topic, group) => {
        await this.groups.manager.transaction(async (manager) => {
          await manager.update(ConsumerGroup, { id: group.id }, { startMode: 'time', startAt: at });
          await recordChange(manager, { topic: topic.name });
        });
        const unclaimed = await this.database.query<{ id: number }>(UNCLAIMED_PARTITIONS, [
          topic.id,
          group.id,
        ]);
        const partitionIds = unclaimed.map(({ id }) => id);
        return this.move(topic, group, partitionIds, { to: 'time', at });
      });
    }
    return groups.length;
  }

  private move(
    topic: Topic,
    group: ConsumerGroup,
    partitionIds: number[] | null,
    target: SeekTarget,
  ): Promise<number> {
    const [mode, at] = target.to === 'end' ? ['new', null] : ['time', target.at];
    const values = [group.topicId, group.id, partitionIds, mode, at];
    return this.afterDeadLetters(topic, 'queueti.seek_group($1, $2, $3, $4, $5)', values);
  }

  private async change(
    topicName: string,
    name: string,
    apply: (topic: Topic, group: ConsumerGroup) => Promise<number>,
  ): Promise<number | null> {
    this.names.checkTopic(topicName);
    const topic = await this.topics.reload(topicName);
    const group = topic && (await this.reload(topic, name));
    if (!topic || !group) return null;
    const count = await apply(topic, group);
    await this.announce(topic, name);
    return count;
  }

  private async announce(topic: Topic, name: string): Promise<void> {
    await this.cache.invalidate(cacheKey(topic, name));
    this.wakeups.wake(topic.name);
  }

  /** The function gives null while the group has dead letters on their way out of its leases. */
  private async afterDeadLetters(topic: Topic, call: string, values: unknown[]): Promise<number> {
    for (let waits = 0; waits < DEAD_LETTER_WAITS_MAX; waits++) {
      const [{ count }] = await queryRecorded<{ count: number | null }>(
        this.database,
        `SELECT ${call} AS count`,
        values,
        ([row]) => (row.count === null ? null : { topic: topic.name, count: row.count }),
      );
      if (count !== null) return count;
      await sleep(100);
    }
    throw new BrokerError('overloaded', "the group's dead letters are still being moved", {
      retryAfterMs: 1000,
    });
  }
}

function cacheKey(topic: Topic, name: string): string {
  return `${topic.id}/${name}`;
}
