import { createHash } from 'node:crypto';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { Database } from '../database/database';
import { HEARTBEAT_MS } from './link';
import { RedisConnection } from './redis-connection';
import { repeat } from './repeat';

/** Names this installation's keys and channels, so that others can use the same Redis. */
@Injectable()
export class Installation implements OnModuleInit, OnModuleDestroy {
  private id = '';
  private readonly listeners: (() => void)[] = [];
  private checking?: Promise<void>;
  private stopChecking?: () => void;

  constructor(
    private readonly database: Database,
    private readonly redis: RedisConnection,
  ) {}

  async onModuleInit(): Promise<void> {
    if (this.redis.client) await this.check();
    // Also without Redis: behind a pooler, or with a restore in place, no connection need end.
    this.stopChecking = repeat(HEARTBEAT_MS, () => {
      // Other calls report an outage.
      this.checking ??= this.check()
        .catch(() => undefined)
        .finally(() => (this.checking = undefined));
    });
  }

  async onModuleDestroy(): Promise<void> {
    this.stopChecking?.();
    await this.checking;
  }

  redisName(name: string): string {
    return `queueti:${this.id}:${name}`;
  }

  /** The names change when the database restarts, fails over or is restored. */
  onChange(listener: () => void): void {
    this.listeners.push(listener);
  }

  private async check(): Promise<void> {
    const identity = await this.database.identify();
    const id = createHash('sha256').update(identity).digest('hex').slice(0, 16);
    if (id === this.id) return;
    this.id = id;
    for (const listener of this.listeners) listener();
  }
}
