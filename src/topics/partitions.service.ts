import { Injectable } from '@nestjs/common';
import { isUUID } from 'class-validator';
import { LRUCache } from 'lru-cache';
import { Database } from '../database/database';
import { NameRules } from './name-rules';
import type { Partition } from './partition.entity';
import { TopicGoneError } from './topic-gone.error';
import type { Topic } from './topic.entity';

const CACHED_MAX = 120_000;
const SELECT = `
  SELECT p.id, p.public_id AS "publicId", p.name, p.topic_id AS "topicId",
    (SELECT name FROM queueti.topics WHERE id = p.topic_id) AS topic`;

function partitionCache<Key extends string | number>(): LRUCache<Key, Partition> {
  // Unlike `max`, `maxSize` allocates nothing in advance.
  return new LRUCache({ maxSize: CACHED_MAX, sizeCalculation: () => 1 });
}

/** Finds partitions by name or id. They never change, so what was found once is kept. */
@Injectable()
export class PartitionsService {
  private readonly byNameCache = partitionCache<string>();
  private readonly byIdCache = partitionCache<number>();
  private readonly byPublicIdCache = partitionCache<string>();

  constructor(
    private readonly database: Database,
    private readonly names: NameRules,
  ) {}

  /** In the order of `names`. */
  async ensure(topic: Topic, names: readonly string[]): Promise<Partition[]> {
    const partitions = names.map((name) => this.byNameCache.get(`${topic.id}/${name}`));
    const missing = names.filter((_, index) => !partitions[index]);
    if (missing.length === 0) return partitions as Partition[];

    for (const name of missing) this.names.check('partition', name);
    const found = await this.load(`${SELECT} FROM queueti.create_partitions($1, $2) p`, [topic.id, missing]);
    if (found.length < missing.length) throw new TopicGoneError();
    let next = 0;
    return partitions.map((partition) => partition ?? found[next++]);
  }

  async find(topic: Topic, name: string): Promise<Partition | null> {
    const cached = this.byNameCache.get(`${topic.id}/${name}`);
    if (cached) return cached;
    this.names.check('partition', name);
    return this.loadOne('topic_id + 0 = $1 AND name = $2', [topic.id, name]);
  }

  async byId(id: number): Promise<Partition | null> {
    return this.byIdCache.get(id) ?? this.loadOne('id = $1', [id]);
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
      const sql = `${SELECT} FROM queueti.partitions p WHERE id = ANY ($1::bigint[])`;
      for (const partition of await this.load(sql, [[...missing]])) found.set(partition.id, partition);
    }
    return found;
  }

  async byPublicId(publicId: string): Promise<Partition | null> {
    const cached = this.byPublicIdCache.get(publicId);
    return cached ?? (isUUID(publicId, 'loose') ? this.loadOne('public_id = $1', [publicId]) : null);
  }

  /** For when the database turns out not to have a partition that was known. */
  forgetAll(): void {
    for (const cache of [this.byNameCache, this.byIdCache, this.byPublicIdCache]) cache.clear();
  }

  private async loadOne(condition: string, values: unknown[]): Promise<Partition | null> {
    return (await this.load(`${SELECT} FROM queueti.partitions p WHERE ${condition}`, values)).at(0) ?? null;
  }

  private async load(sql: string, values: unknown[]): Promise<Partition[]> {
    const partitions = await this.database.query<Partition>(sql, values);
    for (const partition of partitions) {
      this.byNameCache.set(`${partition.topicId}/${partition.name}`, partition);
      this.byIdCache.set(partition.id, partition);
      this.byPublicIdCache.set(partition.publicId, partition);
    }
    return partitions;
  }
}
