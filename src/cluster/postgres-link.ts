import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable, Logger } from '@nestjs/common';
import { listenerSettings } from '../config/database-url';
import { Settings } from '../config/settings';
import { connectionConfig } from '../database/connection-config';
import { Database, type Prepared } from '../database/database';
import { GuardedClient, type GuardedClientConfig } from '../database/guarded-client';
import { isPooled } from '../database/session';
import { messageOf } from '../observability/message-of';
import { repeat } from './repeat';
import { HEARTBEAT_MS, type Link, LINK_CHANNEL, reconnectDelayMs } from './link';

/** A hint is not worth a disk flush. */
const NOTIFY: Prepared = {
  name: 'queueti.notify',
  text: `SELECT set_config('synchronous_commit', 'off', true), pg_notify($1, $2)`,
};

const NO_HINTS = '[""]';
const ECHO_MS = 2000;

/** NOTIFY on the pool, and LISTEN on a connection of its own. */
@Injectable()
export class PostgresLink implements Link {
  listening = false;
  private readonly logger = new Logger('Broadcast');
  private readonly closing = new AbortController();
  private readonly config: GuardedClientConfig;
  private client?: GuardedClient;

  constructor(
    private readonly settings: Settings,
    private readonly database: Database,
  ) {
    const { db } = settings;
    this.config = {
      ...connectionConfig(listenerSettings(db)),
      application_name: 'queueti-listener',
      deadlineMs: db.connectTimeoutMs,
    };
  }

  /** Returns after the first attempt, whatever came of it. */
  open(onMessage: (message: string) => void, onListening: () => void): Promise<void> {
    return new Promise((attempted) => void this.keepListening(onMessage, onListening, attempted));
  }

  async send(message: string): Promise<void> {
    await this.database.call(NOTIFY, [LINK_CHANNEL, message]);
  }

  async close(): Promise<void> {
    this.closing.abort();
    await this.client?.end();
  }

  private async keepListening(
    onMessage: (message: string) => void,
    onListening: () => void,
    attempted: () => void,
  ): Promise<void> {
    let failures = 0;
    do {
      const client = (this.client = new GuardedClient(this.config));
      client.on('notification', ({ payload }) => onMessage(payload ?? ''));
      try {
        await client.connect();
        if (!this.settings.db.listenUrl && (await isPooled(client))) {
          this.warnAboutPooler();
          return;
        }
        await client.query(`LISTEN ${LINK_CHANNEL}`);
        if (this.settings.db.listenUrl) await this.expectEcho(client);
        if (failures > 0) this.logger.log('Listening to PostgreSQL again');
        failures = 0;
        this.listening = true;
        onListening();
        attempted();
        await untilLost(client);
      } catch (error) {
        if (failures++ === 0 && !this.closing.signal.aborted) {
          this.logger.warn(`Polling until PostgreSQL can be listened to: ${messageOf(error)}`);
        }
      } finally {
        this.listening = false;
        attempted();
        await client.end();
      }
    } while (
      await sleep(reconnectDelayMs(failures), true, { signal: this.closing.signal }).catch(() => false)
    );
  }

  /** LISTEN succeeds through a pooler, or on the wrong database, and then hears nothing. */
  private async expectEcho(client: GuardedClient): Promise<void> {
    const signal = AbortSignal.any([this.closing.signal, AbortSignal.timeout(ECHO_MS)]);
    const heard = once(client, 'notification', { signal }).catch(() => undefined);
    await this.send(NO_HINTS);
    if (await heard) return;
    throw new Error(
      'no notification arrives through db.listen_url: it leads to a pooler, or to another database',
    );
  }

  private warnAboutPooler(): void {
    if (this.settings.redis.host) return;
    this.logger.warn(
      'The database is behind a connection pooler, so news from other brokers is polled for. ' +
        'Set db.listen_url or redis.host for prompt wake-ups',
    );
  }
}

function untilLost(client: GuardedClient): Promise<never> {
  return new Promise((_, reject) => {
    const stopHeartbeat = repeat(
      HEARTBEAT_MS,
      () => void (client.query('SELECT 1') as Promise<unknown>).catch(reject),
    );
    client.once('error', reject).once('end', () => {
      stopHeartbeat();
      reject(new Error('the connection was closed'));
    });
  });
}
