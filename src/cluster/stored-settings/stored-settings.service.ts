import { Injectable } from '@nestjs/common';
import { DataSource, type Repository } from 'typeorm';
import { recordChange } from '../../audit/recording';
import type { Cache } from '../cache';
import { Caches } from '../caches';
import { Database, type Prepared } from '../../database/database';
import { StoredSetting } from './stored-setting.entity';

const CHANNEL = 'queueti_setting_changed';
/** How long a broker that missed the broadcast goes on with the old value. */
const CACHE_MS = 5000;
/** An idle broker repeats this, and TypeORM would build the query anew each time. */
const READ: Prepared = {
  name: 'queueti.stored_setting',
  text: 'SELECT value FROM queueti.system_settings WHERE key = $1',
};

/** Settings that are changed at run time, outlast a restart and hold for every broker. */
@Injectable()
export class StoredSettings {
  private readonly rows: Repository<StoredSetting>;
  private readonly cache: Cache<string>;

  constructor(dataSource: DataSource, database: Database, caches: Caches) {
    this.rows = dataSource.getRepository(StoredSetting);
    this.cache = caches.create({
      channel: CHANNEL,
      ttlMs: CACHE_MS,
      load: async (key) => (await database.call(READ, [key])).at(0)?.toString() ?? null,
    });
  }

  /** Null if it was never set. Cached, so a hot path may ask. */
  get(key: string): Promise<string | null> {
    return this.cache.get(key);
  }

  reload(key: string): Promise<string | null> {
    this.cache.forget(key);
    return this.cache.get(key);
  }

  /** Does nothing unless the value is still `from`. */
  async replace(key: string, from: string, to: string): Promise<void> {
    const { affected } = await this.rows.update({ key, value: from }, { value: to });
    if (affected) await this.cache.invalidate(key);
  }

  async set(key: string, value: string): Promise<void> {
    await this.rows.manager.transaction(async (manager) => {
      await manager.upsert(StoredSetting, { key, value }, ['key']);
      await recordChange(manager);
    });
    await this.cache.invalidate(key);
  }
}
