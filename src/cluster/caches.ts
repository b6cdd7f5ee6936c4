import { Injectable } from '@nestjs/common';
import { Database } from '../database/database';
import { Broadcast } from './broadcast';
import { Cache, type CacheOptions } from './cache';
import { Installation } from './installation';
import { RedisConnection } from './redis-connection';

@Injectable()
export class Caches {
  constructor(
    private readonly broadcast: Broadcast,
    private readonly redis: RedisConnection,
    private readonly installation: Installation,
    private readonly database: Database,
  ) {}

  create<Value>(options: CacheOptions<Value>): Cache<Value> {
    const cache = new Cache(options, this.broadcast, this.redis, this.installation);
    this.database.onReplaced(() => cache.forgetAll());
    return cache;
  }
}
