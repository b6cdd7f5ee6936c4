import { Injectable } from '@nestjs/common';
import { isUUID } from 'class-validator';
import { LRUCache } from 'lru-cache';
import { lruCache } from '../cluster/lru-cache';
import { Settings } from '../config/settings';
import { Database } from '../database/database';
import { GroupCommit } from '../database/group-commit';
import { inScope, ReachableTopics } from '../database/reachable-topics';
import { NameRules } from './name-rules';
import type { Partition } from './partition.entity';
import { TopicGoneError } from './topic-gone.error';
import { DEFAULT_PARTITION } from './topic-names';
import type { Topic } from './topic.entity';

interface Wanted {
  readonly topic: Topic;
  readonly names: readonly string[];
}

/** By priority. */
type Bands = ReadonlyMap<number, Partition>;

const CACHED_MAX = 120_000;
const STATEMENT_PARTITIONS = 5000;
const SELECT = `
  SELECT p.id, p.public_id AS "publicId", p.name, p.priority, p.topic_id AS "topicId",
    (SELECT name FROM queueti.topics WHERE id = p.topic_id) AS topic FROM queueti.partitions p`;

/**
 * Finds partitions by name or id. An id always means the same partition, so what was found by one is kept. A name can
 * pass to a new partition once an idle one is removed, so only `ensure` goes by a cached name: an append finds out.
 */
@Injectable()
export class PartitionsService {
  private readonly byNameCache = lruCache<string, Partition>(CACHED_MAX);
  private readonly byIdCache = lruCache<number, Partition>(CACHED_MAX);
  private readonly byPublicIdCache = lruCache<string, Partition>(CACHED_MAX);
  private readonly bandsCache = new LRUCache<number, Bands>({
    maxSize: CACHED_MAX,
    sizeCalculation: ({ size }) => size,
  });
  private readonly bandings = new GroupCommit<Topic, Bands>({
    run: async (topics) => Array<Bands>(topics.length).fill(await this.createBands(topics[0])),
    weigh: () => 0,
  });
  private readonly creations = new GroupCommit<Wanted, Partition[]>({
    run: (jobs) => this.create(jobs),
    weigh: ({ names }) => names.length / STATEMENT_PARTITIONS,
  });

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
    private readonly reachable: ReachableTopics,
    private readonly names: NameRules,
  ) {
    database.onReplaced(() => {
      for (const cache of [this.byNameCache, this.byIdCache, this.byPublicIdCache, this.bandsCache])
        cache.clear();
    });
  }

  /** In the order of `names`. Of the default partition, it gives the band of priority 0. */
  async ensure(topic: Topic, names: readonly string[]): Promise<Partition[]> {
    const partitions = names.map((name) => this.byNameCache.get(`${topic.id}/${name}`));
    const missing = names.filter((_, index) => !partitions[index]);
    if (missing.length === 0) return partitions as Partition[];

    for (const name of missing) this.names.check('partition', name);
    const found = await this.creations.submit(topic.id, { topic, names: missing });
    let next = 0;
    return partitions.map((partition) => partition ?? found[next++]);
  }

  /** The default partition's band for each priority. The first call for a topic creates them. */
  async bands(topic: Topic): Promise<Bands> {
    return this.bandsCache.get(topic.id) ?? this.bandings.submit(topic.id, topic);
  }

  async find(topic: Topic, name: string, priority = 0): Promise<Partition | null> {
    this.names.check('partition', name);
    const found = await this.load(
      'topic_id = $1::integer::numeric AND topic_id + 0 = $1::integer AND name = $2 AND priority = $3',
      [topic.id, name, priority],
    );
    return found.at(0) ?? null;
  }

  async byId(id: number): Promise<Partition | null> {
    return this.byIdCache.get(id) ?? (await this.lookUp('id + 0 = $1', id)).at(0) ?? null;
  }

  /** Unknown ids are left out. */
  async byIds(ids: Iterable<number>): Promise<Map<number, Partition>> {
    const found = new Map<number, Partition>();
    const missing = new Set<number>();
    for (const id of ids) {
      const cached = this.byIdCache.get(id);
      if (cached) found.set(id, cached);
      else missing.add(id);
    }
    if (missing.size > 0) {
      for (const partition of await this.lookUp('id + 0 = ANY ($1::bigint[])', [...missing], missing.size))
        found.set(partition.id, partition);
    }
    return found;
  }

  async byPublicId(publicId: string): Promise<Partition | null> {
    const cached = this.byPublicIdCache.get(publicId);
    if (cached || !isUUID(publicId, 'loose')) return cached ?? null;
    return (await this.lookUp('public_id = $1', publicId)).at(0) ?? null;
  }

  /** For when the database turns out not to have one of them. */
  forget(partitions: Iterable<Pick<Partition, 'topicId' | 'name'>>): void {
    for (const { topicId, name } of partitions) {
      this.byNameCache.delete(`${topicId}/${name}`);
      if (name === DEFAULT_PARTITION) this.bandsCache.delete(topicId);
    }
  }

  private async create(jobs: Wanted[]): Promise<(Partition[] | Error)[]> {
    const [{ topic }] = jobs;
    const rows = await this.database.query<Pick<Partition, 'id' | 'publicId' | 'name'>>(
      `SELECT id, public_id AS "publicId", name FROM queueti.create_partitions($1, $2, $3 * interval '1 millisecond')`,
      [topic.id, [...new Set(jobs.flatMap(({ names }) => names))], this.settings.queue.dedupeWindowMs],
    );
    const found = new Map<string, Partition>();
    for (const { id, publicId, name } of rows) {
      const partition = this.keep({ id, publicId, name, priority: 0, topicId: topic.id, topic: topic.name });
      this.byNameCache.set(`${topic.id}/${name}`, partition);
      found.set(name, partition);
    }
    return jobs.map(({ names }) =>
      names.every((name) => found.has(name))
        ? names.map((name) => found.get(name) as Partition)
        : new TopicGoneError(),
    );
  }

  private async createBands(topic: Topic): Promise<Bands> {
    await this.ensure(topic, [DEFAULT_PARTITION]);
    const rows = await this.database.query<Omit<Partition, 'topicId' | 'topic'>>(
      'SELECT id, public_id AS "publicId", name, priority FROM queueti.create_bands($1)',
      [topic.id],
    );
    if (rows.length === 0) throw new TopicGoneError();
    const bands = new Map(
      rows.map((row) => [row.priority, this.keep({ ...row, topicId: topic.id, topic: topic.name })]),
    );
    this.bandsCache.set(topic.id, bands);
    return bands;
  }

  /** By a key that does not tell the topic. It expects `count` of them. */
  private lookUp(condition: string, key: unknown, count = 1): Promise<Partition[]> {
    return this.reachable.find(
      (scope) => this.load(`${condition} AND ${inScope('$2')}`, [key, scope]),
      (found) => found.length === count,
    );
  }

  private async load(condition: string, values: unknown[]): Promise<Partition[]> {
    return (await this.database.query<Partition>(`${SELECT} WHERE ${condition}`, values)).map((row) =>
      this.keep(row),
    );
  }

  private keep(partition: Partition): Partition {
    this.byIdCache.set(partition.id, partition);
    this.byPublicIdCache.set(partition.publicId, partition);
    return partition;
  }
}
