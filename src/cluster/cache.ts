import type { LRUCache } from 'lru-cache';
import type { Broadcast } from './broadcast';
import type { Installation } from './installation';
import { lruCache } from './lru-cache';
import type { RedisConnection } from './redis-connection';

const ENTRIES_MAX = 10_000;

export interface CacheOptions<Value> {
  /** The broadcast channel that carries changed keys. Caches may share one. */
  readonly channel: string;
  /** Reads the truth. Null, for "there is none", is cached like any value. */
  readonly load: (key: string) => Promise<Value | null>;
  readonly ttlMs?: number;
  /** Adds a second tier in Redis, when there is one. */
  readonly shared?: {
    readonly keyPrefix: string;
    readonly toJson: (value: Value) => unknown;
    readonly fromJson: (json: unknown) => Value;
  };
}

/** A read-through cache whose entries are dropped on every broker when one of them changes the truth. */
export class Cache<Value> {
  private readonly ttlMs: number;
  private readonly entries: LRUCache<string, { value: Value | null }>;
  private readonly loads = new Map<string, Promise<Value | null>>();
  /** A slower broker may write an old value back to Redis, so after a change it is not believed for a while. */
  private readonly recentlyChanged: LRUCache<string, true>;
  private distrustRedisUntil = 0;

  constructor(
    private readonly options: CacheOptions<Value>,
    private readonly broadcast: Broadcast,
    private readonly redis: RedisConnection,
    private readonly installation: Installation,
  ) {
    this.ttlMs = options.ttlMs ?? 30_000;
    this.entries = lruCache(ENTRIES_MAX, { ttl: this.ttlMs });
    this.recentlyChanged = lruCache(ENTRIES_MAX, { ttl: 2 * this.ttlMs });
    broadcast.subscribe(options.channel, (key) => (key === null ? this.forgetAll() : this.forget(key)));
  }

  /** Undefined when the key is not in memory. */
  peek(key: string): Value | null | undefined {
    return this.entries.get(key)?.value;
  }

  /** Callers that miss together share one load. */
  get(key: string): Promise<Value | null> {
    const entry = this.entries.get(key);
    return entry ? Promise.resolve(entry.value) : (this.loads.get(key) ?? this.startLoad(key));
  }

  /** Call it after the commit. It never throws. */
  async invalidate(key: string): Promise<void> {
    this.forget(key);
    this.broadcast.publish(this.options.channel, key);
    if (this.options.shared) await this.redis.ready?.del(this.redisKey(key)).catch(() => undefined);
  }

  /** Drops the key on this broker only. */
  forget(key: string): void {
    this.entries.delete(key);
    this.loads.delete(key);
    if (this.options.shared) this.recentlyChanged.set(key, true);
  }

  forgetAll(): void {
    this.entries.clear();
    this.loads.clear();
    this.distrustRedisUntil = performance.now() + this.ttlMs;
  }

  private startLoad(key: string): Promise<Value | null> {
    // An invalidation removes the load from the map, so what it read before the change is not kept.
    const isCurrent = (): boolean => this.loads.get(key) === load;
    const load: Promise<Value | null> = this.readShared(key)
      .then(async (hit) => {
        const value = hit ? hit.value : await this.options.load(key);
        if (isCurrent()) {
          this.entries.set(key, { value });
          if (!hit) this.writeShared(key, value);
        }
        return value;
      })
      .finally(() => {
        if (isCurrent()) this.loads.delete(key);
      });
    this.loads.set(key, load);
    return load;
  }

  private redisKey(key: string): string {
    return this.installation.redisName(`${this.options.shared?.keyPrefix ?? ''}${key}`);
  }

  private async readShared(key: string): Promise<{ value: Value | null } | undefined> {
    const { shared } = this.options;
    if (!shared || this.recentlyChanged.has(key) || performance.now() < this.distrustRedisUntil) return;
    try {
      const text = await this.redis.ready?.get(this.redisKey(key));
      if (!text) return undefined;
      return { value: text === 'null' ? null : shared.fromJson(JSON.parse(text)) };
    } catch {
      return undefined;
    }
  }

  private writeShared(key: string, value: Value | null): void {
    const { shared } = this.options;
    const client = this.redis.ready;
    if (!shared || !client) return;
    const text = JSON.stringify(value === null ? null : shared.toJson(value));
    client.set(this.redisKey(key), text, 'PX', this.ttlMs).catch(() => undefined);
  }
}
