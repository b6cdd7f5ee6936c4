import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { IsNull, Repository } from 'typeorm';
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
import { reachableTime } from './reachable-time';

export type SeekTarget = { readonly to: 'end' } | { readonly to: 'time'; readonly at: Date };
export type ListedGroup = ConsumerGroup & { readonly topic: string };

interface Page {
  readonly count: number;
  readonly after?: number | null;
}

const DEAD_LETTER_WAITS_MAX = 100;

const LIST = `
  SELECT g.topic_id AS "topicId", g.id, g.name, g.start_mode AS "startMode", g.start_at AS "startAt",
    g.created_at AS "createdAt", g.conflates, g.paused, t.name AS topic
  FROM queueti.consumer_groups g JOIN queueti.topics t ON t.id = g.topic_id
  WHERE ($1::text IS NULL OR t.name = $1) AND ($2::text IS NULL OR g.name = $2) AND g.placing_after IS NULL
  ORDER BY g.id`;

const SEEK =
  'SELECT moved AS count, resume_after AS after FROM queueti.seek_group($1, $2, $3, $4, $5, $6, $7)';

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
        return this.groups.findOneBy({
          topicId: Number(key.slice(0, slash)),
          name: key.slice(slash + 1),
          placingAfter: IsNull(),
        });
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
    const [{ created }] = await auditedAnyway(
      { action: 'group.create', via: 'first use', by: start.by },
      () =>
        queryRecorded<{ created: boolean | null }>(
          this.database,
          'SELECT queueti.register_group($1, $2, $3, $4, $5) AS created',
          [topic.id, name, start.mode, start.mode === 'time' ? start.at : null, start.conflates ?? false],
          ([row]) => (row.created ? { topic: topicName, details: { group: name || 'default' } } : null),
        ),
    );
    let group = await this.reload(topic, name);
    // In a topic with many partitions, the group gets its cursors a page at a time. Another may place the last.
    for (let more = created !== null; more && !group; group = await this.reload(topic, name))
      more = await this.placeNextPage(topic);
    if (created) await this.announce(topic, name);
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
    return this.change(topicName, name, async (topic, group) => {
      return (
        await this.afterDeadLetters(topic, 'SELECT queueti.remove_group($1, $2) AS count', [
          topic.id,
          group.id,
        ])
      ).count;
    });
  }

  /** Cancels the group's leases. Gives the number of partitions moved, or null if there is no such group. */
  async seek(
    topicName: string,
    name: string,
    target: SeekTarget,
    partitionName?: string,
  ): Promise<number | null> {
    const reachable = await this.reachable(target);
    return this.change(topicName, name, async (topic, group) => {
      if (partitionName === undefined) return this.move(topic, group, reachable);
      const partition = await this.partitions.find(topic, partitionName);
      if (!partition)
        throw new BrokerError('not_found', `the topic has no partition ${JSON.stringify(partitionName)}`);
      return this.move(topic, group, reachable, { partitionId: partition.id });
    });
  }

  /** Refuses a time in the future. */
  async reachable(target: SeekTarget): Promise<SeekTarget> {
    if (target.to === 'end') return target;
    const at = await reachableTime(this.database, target.at, 'to skip all that is stored, seek to the end');
    return { to: 'time', at };
  }

  /** A seek to the time at which the group was told to start, which may be still to come. */
  rewind(topicName: string, name: string, at: Date): Promise<number | null> {
    return this.change(topicName, name, (topic, group) => this.move(topic, group, { to: 'time', at }));
  }

  /** Rewrites a group's start on every topic. Partitions that it has read from stay where they are. */
  async setStartTime(name: string, time: Date, topicNames?: readonly string[]): Promise<number> {
    this.names.check('consumer group', name);
    const at = await reachableTime(this.database, time, 'a start can be no later than now');
    const groups = (await this.list(undefined, name)).filter(
      ({ topic }) => topicNames?.includes(topic) ?? true,
    );
    for (const listed of groups) {
      await this.change(listed.topic, name, async (topic, group) => {
        await this.groups.manager.transaction(async (manager) => {
          await manager.update(
            ConsumerGroup,
            { topicId: topic.id, name },
            { startMode: 'time', startAt: at },
          );
          await recordChange(manager, { topic: topic.name });
        });
        return this.move(topic, group, { to: 'time', at }, { onlyUnread: true });
      });
    }
    return groups.length;
  }

  private async placeNextPage({ id }: Topic): Promise<boolean> {
    return (await this.database.query<{ more: boolean }>('SELECT queueti.place_group($1) AS more', [id]))[0]
      .more;
  }

  private async move(
    topic: Topic,
    { id }: ConsumerGroup,
    target: SeekTarget,
    { partitionId, onlyUnread = false }: { partitionId?: number; onlyUnread?: boolean } = {},
  ): Promise<number> {
    const [mode, at] = target.to === 'end' ? ['new', null] : ['time', target.at];
    let total = 0;
    for (let after: number | null = 0; after !== null;) {
      const page: Page = await this.afterDeadLetters(topic, SEEK, [
        topic.id,
        id,
        partitionId,
        after,
        mode,
        at,
        onlyUnread,
      ]);
      total += page.count;
      after = page.after ?? null;
    }
    return total;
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

  /** The count is null while the group has dead letters on their way out of its leases. */
  private async afterDeadLetters(topic: Topic, sql: string, values: unknown[]): Promise<Page> {
    for (let waits = 0; waits < DEAD_LETTER_WAITS_MAX; waits++) {
      const [page] = await queryRecorded<Page | { count: null }>(this.database, sql, values, ([{ count }]) =>
        count === null ? null : { topic: topic.name, count },
      );
      if (page.count !== null) return page;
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
