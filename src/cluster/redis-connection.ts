import { isIP } from 'node:net';
import { Injectable, Logger, type OnApplicationShutdown, type OnModuleInit } from '@nestjs/common';
import type { Redis } from 'ioredis';
import { Settings } from '../config/settings';
import { messageOf } from '../observability/message-of';
import { StartupError } from '../config/startup-error';
import { reconnectDelayMs } from './link';
import { RedisClient } from './redis-client';

const COMMAND_TIMEOUT_MS = 1000;
const CONNECT_TIMEOUT_MS = 5000;

/** The optional Redis. Commands fail at once while it is away, so every caller needs a fallback. */
@Injectable()
export class RedisConnection implements OnModuleInit, OnApplicationShutdown {
  private readonly logger = new Logger('Redis');
  /** Undefined when no Redis is configured. */
  readonly client?: Redis;

  constructor(private readonly settings: Settings) {
    const { host, port, username, password, database, tlsEnabled } = settings.redis;
    if (!host) return;
    this.client = new RedisClient({
      host,
      port,
      username: username || undefined,
      password: password || undefined,
      db: database,
      // Node sends no name unless told to, and hosted services route by it.
      tls: tlsEnabled ? { servername: isIP(host) ? undefined : host } : undefined,
      lazyConnect: true,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      autoResubscribe: false,
      maxRetriesPerRequest: 0,
      connectTimeout: CONNECT_TIMEOUT_MS,
      commandTimeout: COMMAND_TIMEOUT_MS,
      // A command's timeout leaves a stalled socket in use; this one replaces it.
      socketTimeout: 2 * COMMAND_TIMEOUT_MS,
      disconnectTimeout: 100,
      retryStrategy: reconnectDelayMs,
    });
  }

  /** The client, if it is configured and connected right now. */
  get ready(): Redis | undefined {
    return this.client?.status === 'ready' ? this.client : undefined;
  }

  async onModuleInit(): Promise<void> {
    const { client } = this;
    if (!client) return;
    let reason: unknown;
    client.on('error', (error) => (reason ??= error));
    try {
      await client.connect();
      await client.ping();
      // When its own SELECT is refused, ioredis goes on in database 0.
      if (this.settings.redis.database !== 0) await client.select(this.settings.redis.database);
    } catch (error) {
      client.disconnect();
      const { host, port } = this.settings.redis;
      throw new StartupError(
        `Cannot reach Redis at ${host}:${port} (redis.host): ${messageOf(reason ?? error)}`,
      );
    }
    this.logOutages(client);
  }

  onApplicationShutdown(): void {
    this.client?.disconnect();
  }

  private logOutages(client: Redis): void {
    client.once('reconnecting', () => {
      this.logger.warn('Redis is away; carrying on without it');
      client.once('ready', () => {
        this.logger.log('Redis is back');
        this.logOutages(client);
      });
    });
  }
}
