import { createHash } from 'node:crypto';
import { Injectable, type OnModuleDestroy, type OnModuleInit } from '@nestjs/common';
import { Database, type Prepared } from '../database/database';
import { HEARTBEAT_MS } from './link';
import { RedisConnection } from './redis-connection';
import { repeat } from './repeat';

/**
 * Nothing stored would do, as a copy has it too. A restored dump has other oids, and a copy of the
 * files has the same ones under a server that started at another microsecond.
 */
const READ_IDENTITY: Prepared = {
  name: 'queueti.installation',
  text: `SELECT concat_ws(' ', extract(epoch FROM pg_postmaster_start_time()), oid, 'queueti'::regnamespace::oid)
           FROM pg_database WHERE datname = current_database()`,
};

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
    if (!this.redis.client) return;
    await this.check();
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
    const [identity] = await this.database.call(READ_IDENTITY, []);
    const id = createHash('sha256').update(String(identity)).digest('hex').slice(0, 16);
    if (id === this.id) return;
    this.id = id;
    for (const listener of this.listeners) listener();
  }
}
