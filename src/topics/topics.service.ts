import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { type EntityManager, Repository } from 'typeorm';
import { queryRecorded, recordChange } from '../audit/recording';
import { BrokerError } from '../broker-error';
import type { Cache } from '../cluster/cache';
import { Caches } from '../cluster/caches';
import { Settings } from '../config/settings';
import { Database } from '../database/database';
import { NameRules } from './name-rules';
import type { Partition } from './partition.entity';
import { SHARED_TOPIC_CACHE } from './shared-topic-cache';
import { deadLetterTopicOf } from './topic-names';
import { topicPolicy, type TopicPolicy } from './topic-policy';
import { TopicWakeups } from './topic-wakeups';
import { Topic, type TopicChange, type TopicDefaults, type TopicSettings } from './topic.entity';

/** When one of these changes, the engine looks at every partition of the topic again. */
const REVISITED = [
  'keepComplete',
  'completeRetentionSeconds',
  'retentionSeconds',
  'maxWaitSeconds',
  'delaySeconds',
  'quietSeconds',
  'partitionConcurrency',
] as const;

@Injectable()
export class TopicsService {
  private readonly cache: Cache<Topic>;

  constructor(
    @InjectRepository(Topic) private readonly topics: Repository<Topic>,
    private readonly database: Database,
    private readonly settings: Settings,
    private readonly names: NameRules,
    private readonly wakeups: TopicWakeups,
    caches: Caches,
  ) {
    this.cache = caches.create<Topic>({
      channel: 'queue_ti_config_changed',
      load: (name) => this.topics.findOneBy({ name }),
      shared: SHARED_TOPIC_CACHE,
    });
  }

  async find(name: string): Promise<Topic | null> {
    const topic = await this.findEvenProvisional(name);
    return topic?.provisional ? null : topic;
  }

  findEvenProvisional(name: string): Promise<Topic | null> {
    const cached = this.cache.peek(name);
    if (cached && !cached.provisional) return Promise.resolve(cached);
    this.names.checkTopic(name);
    // Another broker may have created it a moment ago, and its hint may still be on the way.
    return cached === undefined ? this.cache.get(name) : this.reload(name);
  }

  reload(name: string): Promise<Topic | null> {
    this.cache.forget(name);
    return this.cache.get(name);
  }

  /** Null once the partition's topic has been deleted, even if another has its name. */
  async ownerOf(partition: Pick<Partition, 'topic' | 'topicId'>): Promise<Topic | null> {
    const cached = await this.cache.get(partition.topic);
    const topic = cached?.id === partition.topicId ? cached : await this.reload(partition.topic);
    return topic?.id === partition.topicId ? topic : null;
  }

  async nameOf(id: number): Promise<string | undefined> {
    const sql = 'SELECT name FROM queueti.topics WHERE id = $1';
    return (await this.database.query<{ name: string }>(sql, [id])).at(0)?.name;
  }

  async ensure(name: string, defaults?: TopicDefaults): Promise<Topic> {
    const found = await this.find(name);
    if (found) return found;
    await bringIntoBeing(this.topics.manager, name, defaults?.(name));
    await this.announce(name);
    return this.ensure(name, defaults);
  }

  /** Refuses a topic that exists, however it came to, and leaves it as it is. */
  async create(name: string, settings: TopicSettings): Promise<Topic> {
    await this.topics.manager.transaction(async (manager) => {
      if (!(await bringIntoBeing(manager, name, settings))) {
        throw new BrokerError('conflict', `topic "${name}" already exists`);
      }
      await recordChange(manager);
    });
    await this.announce(name);
    return this.ensure(name, () => settings);
  }

  /** The topic, or a provisional one that can hold groups until somebody publishes or configures it. */
  async reserve(name: string): Promise<Topic> {
    const found = await this.findEvenProvisional(name);
    if (found) return found;
    await insertTopic(this.topics.manager, name, { provisional: true });
    await this.cache.invalidate(name);
    return this.reserve(name);
  }

  /** Changes only the settings given, and creates the topic if need be. A function sees the locked row. */
  async update(
    name: string,
    settings: TopicSettings | TopicChange,
    defaults?: TopicDefaults,
  ): Promise<Topic> {
    const change = typeof settings === 'function' ? settings : (): TopicSettings => settings;
    await this.reload(name);
    const before = await this.reserve(name);
    await this.topics.manager.transaction(async (manager) => {
      const where = { id: before.id };
      const current = await manager.findOne(Topic, { where, lock: { mode: 'for_no_key_update' } });
      if (!current) return;
      const initial = current.provisional ? defaults?.(name) : undefined;
      const changed = { ...initial, ...change({ setBy: initial?.setBy ?? current.setBy }) };
      await manager.update(Topic, where, { ...changed, provisional: false });
      const differs = (key: keyof TopicSettings): boolean =>
        changed[key] !== undefined && changed[key] !== current[key];
      if (REVISITED.some(differs)) await manager.query('SELECT queueti.note_change($1)', [before.id]);
      if (differs('maxDepth')) await manager.query('SELECT queueti.note_depth_limit($1)', [before.id]);
      await recordChange(manager, { topic: name });
    });
    await this.cache.invalidate(name);
    const topic = await this.find(name);
    if (topic?.id !== before.id) return this.update(name, settings, defaults);
    // The first page of partitions at once. The reaper does the rest.
    await this.database.query('SELECT queueti.revisit($1)', [topic.id]);
    this.wakeups.wake(name);
    return topic;
  }

  list({ namespace, task }: Partial<Pick<Topic, 'namespace' | 'task'>> = {}): Promise<Topic[]> {
    const where = { provisional: false, ...(namespace && { namespace }), ...(task && { task }) };
    return this.topics.find({ where, order: { name: 'ASC' } });
  }

  /** Deletes the topic with its groups and dead letters, and says whether it existed. */
  async remove(name: string): Promise<boolean> {
    this.names.checkTopic(name);
    const dropped = await this.drop(name);
    await this.drop(deadLetterTopicOf(name));
    return dropped?.provisional === false;
  }

  policyOf(topic: Topic): TopicPolicy {
    return topicPolicy(topic, this.settings.queue);
  }

  private async announce(name: string): Promise<void> {
    await this.cache.invalidate(name);
    this.wakeups.wake(name);
  }

  private async drop(name: string): Promise<Topic | null> {
    const topic = await this.topics.findOneBy({ name });
    if (!topic) return null;
    await queryRecorded(this.database, 'SELECT queueti.drop_topic($1)', [topic.id], () => ({ topic: name }));
    await this.announce(name);
    return topic;
  }
}

/** False if the topic existed. A provisional one did not. */
async function bringIntoBeing(manager: EntityManager, name: string, given?: TopicSettings): Promise<boolean> {
  const settings = { ...given, provisional: false };
  if (await insertTopic(manager, name, settings)) return true;
  return (await manager.update(Topic, { name, provisional: true }, settings)).affected === 1;
}

async function insertTopic(
  manager: EntityManager,
  name: string,
  settings: TopicSettings & { provisional: boolean },
): Promise<boolean> {
  const inserted = await manager
    .createQueryBuilder()
    .insert()
    .into(Topic)
    .values({ ...settings, name })
    .orIgnore()
    .execute();
  return (inserted.raw as unknown[]).length > 0;
}
