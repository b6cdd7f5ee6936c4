import { randomUUID } from 'node:crypto';
import type { TestDatabase } from '../support';

const TIMES = 'created_at timestamptz NOT NULL DEFAULT now(), updated_at timestamptz NOT NULL DEFAULT now()';
const ATTEMPTS = 'retry_count int NOT NULL DEFAULT 0, max_retries int NOT NULL DEFAULT 3, last_error text';

const TABLES = `
  CREATE TABLE schema_migrations (version bigint PRIMARY KEY, dirty boolean NOT NULL);
  INSERT INTO schema_migrations VALUES (14, false);
  CREATE TABLE messages (id uuid PRIMARY KEY DEFAULT gen_random_uuid(), topic text NOT NULL, payload bytea NOT NULL,
    metadata jsonb, status text NOT NULL DEFAULT 'pending', visibility_timeout timestamptz, ${TIMES}, ${ATTEMPTS},
    expires_at timestamptz, dlq_threshold int, dlq_moved_at timestamptz, original_topic text, key text);
  CREATE UNIQUE INDEX ON messages (topic, key) WHERE key IS NOT NULL AND status = 'pending';
  CREATE TABLE message_deliveries (message_id uuid REFERENCES messages ON DELETE CASCADE, consumer_group text,
    status text NOT NULL DEFAULT 'pending', visibility_timeout timestamptz, ${ATTEMPTS}, ${TIMES},
    PRIMARY KEY (message_id, consumer_group));
  CREATE TABLE consumer_groups (topic text, consumer_group text, created_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (topic, consumer_group));
  CREATE TABLE message_log (id uuid, topic text, key text, payload bytea NOT NULL, metadata jsonb, ${ATTEMPTS},
    original_topic text, created_at timestamptz NOT NULL, acked_at timestamptz, PRIMARY KEY (topic, acked_at, id));
  CREATE TABLE topic_config (topic text PRIMARY KEY, max_retries int, message_ttl_seconds int, max_depth int,
    replayable boolean NOT NULL DEFAULT false, replay_window_seconds int, throughput_limit int, ${TIMES});
  CREATE TABLE topic_schemas (topic text PRIMARY KEY, schema_json text NOT NULL, version int NOT NULL, ${TIMES});
  CREATE TABLE users (id uuid PRIMARY KEY, username text NOT NULL UNIQUE, password_hash text NOT NULL,
    is_admin boolean NOT NULL DEFAULT false, ${TIMES});
  CREATE TABLE user_grants (id uuid PRIMARY KEY, user_id uuid NOT NULL REFERENCES users ON DELETE CASCADE,
    action text NOT NULL, topic_pattern text NOT NULL, consumer_group text, created_at timestamptz NOT NULL DEFAULT now());
  CREATE TABLE system_settings (key text PRIMARY KEY, value text NOT NULL);`;

type Row = Record<string, unknown>;

/** Gives a database queue-ti's tables, and fills them. */
export async function queueTiTables(database: TestDatabase) {
  const connection = await database.connect();
  await connection.query(TABLES);
  let clock = Date.now() - 3_600_000;

  async function insert(table: string, row: Row) {
    const places = Object.keys(row).map((_, index) => `$${index + 1}`);
    await connection.query(
      `INSERT INTO ${table} (${Object.keys(row)}) VALUES (${places})`,
      Object.values(row),
    );
  }

  /** Each is a second newer than the last. With `acked_at` it goes to the archive. */
  async function message(
    topic: string,
    payload: string | Buffer,
    row: Row = {},
    deliveries: Record<string, Row> = {},
  ) {
    const made = { id: randomUUID(), created_at: new Date((clock += 1000)) };
    await insert(row.acked_at ? 'message_log' : 'messages', {
      ...made,
      topic,
      payload: Buffer.from(payload),
      ...row,
    });
    for (const [consumer_group, delivery] of Object.entries(deliveries)) {
      await insert('message_deliveries', { message_id: made.id, consumer_group, ...delivery });
    }
    return made;
  }

  return { insert, message };
}
