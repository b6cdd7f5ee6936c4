import type { Client } from 'pg';
import { loadSettings } from '../config/load-settings';
import { connectionConfig } from '../database/connection-config';
import { GuardedClient } from '../database/guarded-client';
import { BrokerError } from '../broker-error';
import { messageOf } from '../observability/message-of';
import { DECLARE_KEYS, FIND_SCHEMAS, PREPARE_SESSION, READ_MESSAGES, SURVEY } from './source-queries';
import type { Catalog, SourceBatch, SourceMessage, SourceTopic } from './source.types';

const SCHEMA_VERSION = 14;
const BATCH_BYTES = 8 * 2 ** 20;

interface Key {
  id: string;
  position: string[];
  bytes: number;
  archived: boolean;
}

/** One snapshot of a queue-ti database, in a transaction that cannot write. */
export class Source {
  private constructor(private readonly client: Client) {}

  static async open(url: string, schema: string | undefined): Promise<Source> {
    const source = new Source(await connect(url));
    try {
      await source.rows('BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY');
      await source.enter(schema);
      return source;
    } catch (error) {
      await source.close();
      throw error;
    }
  }

  async catalog(): Promise<Catalog> {
    const schedules = await this.rows<{ value: string }>(
      `SELECT value FROM system_settings WHERE key = 'delete_reaper_schedule' AND value <> ''`,
    );
    return {
      users: await this.rows('SELECT * FROM users ORDER BY created_at, id'),
      grants: await this.rows('SELECT * FROM user_grants ORDER BY created_at, id'),
      configs: await this.rows('SELECT * FROM topic_config ORDER BY topic'),
      schemas: await this.rows('SELECT * FROM topic_schemas ORDER BY topic'),
      groups: await this.rows('SELECT * FROM consumer_groups ORDER BY created_at, consumer_group, topic'),
      deleteSchedule: schedules.at(0)?.value,
    };
  }

  /** The topics that have messages. */
  topics(): Promise<SourceTopic[]> {
    return this.rows(SURVEY);
  }

  /** A topic's live and archived messages, oldest first, from after `position`. */
  async *batches(
    topic: string,
    position: string[] | null,
    size: number,
    { keyedOnly = false } = {},
  ): AsyncGenerator<SourceBatch> {
    await this.rows(DECLARE_KEYS, [topic, ...(position ?? [null, null, null]), keyedOnly]);
    const keys: Key[] = [];
    for (;;) {
      if (keys.length < size) keys.push(...(await this.rows<Key>('FETCH 1000 FROM keys')));
      if (keys.length === 0) break;
      let bytes = 0;
      const over = keys.findIndex((key, at) => (bytes += key.bytes) > BATCH_BYTES && at > 0);
      const batch = keys.splice(0, over < 0 ? size : Math.min(over, size));
      const ackTimes = batch.map((key) => (key.archived ? key.position[2] : null));
      const messages = await this.rows<SourceMessage>(READ_MESSAGES, [
        topic,
        batch.map(({ id }) => id),
        ackTimes,
      ]);
      yield { messages, position: batch[batch.length - 1].position };
    }
    await this.rows('CLOSE keys');
  }

  close(): Promise<void> {
    return this.client.end();
  }

  private async enter(wanted: string | undefined): Promise<void> {
    const found = (await this.rows<{ name: string }>(FIND_SCHEMAS)).map(({ name }) => name);
    const schemas = found.filter((name) => name === (wanted ?? name));
    if (schemas.length === 0) {
      const place = wanted === undefined ? 'the source database' : `the source's schema "${wanted}"`;
      throw unusable(`${place} lacks queue-ti's tables (messages, message_deliveries, message_log)`);
    }
    if (schemas.length > 1) {
      throw unusable(`the source has queue-ti's tables in ${schemas.join(' and ')}: choose with --schema`);
    }
    const [{ versioned }] = await this.rows<{ versioned: boolean }>(PREPARE_SESSION, schemas);
    if (!versioned) return;
    const state = (await this.rows<{ version: number; dirty: boolean }>('TABLE schema_migrations')).at(0);
    if (state?.dirty) throw unusable(`queue-ti's migration ${state.version} is half done: repair it first`);
    if (state && state.version !== SCHEMA_VERSION) {
      const advice = state.version < SCHEMA_VERSION ? ': upgrade queue-ti first' : '';
      throw unusable(
        `the source has schema version ${state.version}, and only ${SCHEMA_VERSION} is known${advice}`,
      );
    }
  }

  private async rows<Row>(text: string, values?: unknown[]): Promise<Row[]> {
    try {
      return (await this.client.query(text, values)).rows as Row[];
    } catch (cause) {
      const kind = cause instanceof BrokerError ? cause.kind : 'precondition';
      throw new BrokerError(kind, `cannot read the source: ${messageOf(cause)}`, { cause });
    }
  }
}

function unusable(message: string): BrokerError {
  return new BrokerError('precondition', message);
}

async function connect(url: string): Promise<Client> {
  // The broker's own settings are about the other database.
  const env = Object.entries(process.env).filter(([name]) => name.startsWith('PG') || name === 'HOME');
  const { db } = loadSettings({ ...Object.fromEntries(env), QUEUETI_DB_URL: url }, null).settings;
  const client = new GuardedClient({
    ...connectionConfig(db),
    application_name: 'queueti import',
    deadlineMs: 0,
  });
  try {
    return await client.connect();
  } catch (error) {
    const reason = messageOf((error as Error).cause);
    throw new BrokerError('unavailable', `cannot connect to the source at ${db.host}:${db.port}: ${reason}`);
  }
}
