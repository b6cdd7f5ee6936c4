import { createHash, randomBytes } from 'node:crypto';
import { Injectable } from '@nestjs/common';
import { DataSource } from 'typeorm';
import { recordChange } from '../audit/recording';
import { BrokerError } from '../broker-error';
import { lruCache } from '../cluster/lru-cache';
import { Settings } from '../config/settings';
import { requireName } from '../database/require-name';
import { AccountDirectory } from './account-directory';
import { ApiKey } from './api-key.entity';
import { findUser, isId } from './users.service';

export const KEY_PREFIX = 'qtk_';
/** Every broker holds all of them in memory. */
const KEYS_MAX = 10_000;
const USE_NOTED_EVERY_MS = 60_000;

/** A key is 256 random bits, so a slow or salted hash would add nothing. */
export function hashKey(key: string): string {
  return createHash('sha256').update(key).digest('hex');
}

@Injectable()
export class ApiKeysService {
  private readonly recentlyNoted = lruCache<string, true>(KEYS_MAX, { ttl: USE_NOTED_EVERY_MS });

  constructor(
    private readonly dataSource: DataSource,
    private readonly directory: AccountDirectory,
    private readonly settings: Settings,
  ) {}

  async list(userId: string): Promise<ApiKey[]> {
    const { manager } = this.dataSource;
    await findUser(manager, userId);
    return manager.find(ApiKey, { where: { userId }, order: { createdAt: 'ASC', id: 'ASC' } });
  }

  /** The only time that the key itself is known. */
  async create(userId: string, name: string, expiresAt?: Date): Promise<{ stored: ApiKey; key: string }> {
    requireName('name', name, this.settings.limits.nameLength);
    if (expiresAt && expiresAt.getTime() <= Date.now()) {
      throw new BrokerError('invalid', 'expires_at must be in the future');
    }
    const key = KEY_PREFIX + randomBytes(32).toString('hex');
    return this.directory.change(async (manager) => {
      const user = await findUser(manager, userId);
      if ((await manager.count(ApiKey)) >= KEYS_MAX) {
        throw new BrokerError('precondition', `there can be at most ${KEYS_MAX} API keys`);
      }
      const fields = { userId: user.id, name, keyHash: hashKey(key), expiresAt };
      const stored = await manager.save(manager.create(ApiKey, fields));
      await recordChange(manager, {
        details: { username: user.username, key_id: stored.id, name, expires_at: expiresAt },
      });
      return { stored, key };
    });
  }

  async revoke(userId: string, id: string): Promise<void> {
    await this.directory.change(async (manager) => {
      const key = isId(userId) && isId(id) && (await manager.findOneBy(ApiKey, { id, userId }));
      if (!key) throw new BrokerError('not_found', 'API key not found');
      await manager.delete(ApiKey, { id });
      const { username } = await findUser(manager, userId);
      await recordChange(manager, { details: { username, key_id: key.id, name: key.name } });
    });
  }

  /** Writes in the background, and seldom, so that a call does not pay for it. */
  noteUse({ id }: ApiKey): void {
    if (this.recentlyNoted.has(id)) return;
    this.recentlyNoted.set(id, true);
    this.dataSource.manager
      .update(ApiKey, { id }, { lastUsedAt: () => 'now()' })
      .catch(() => this.recentlyNoted.delete(id));
  }
}
