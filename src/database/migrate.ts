import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Client } from 'pg';
import type { Settings } from '../config/settings';
import { messageOf } from '../observability/message-of';
import { StartupError } from '../config/startup-error';
import { PACKAGE_ROOT } from '../package-root';
import { checkServer, connectAtStartup } from './startup-checks';
import { installFunctions } from './install-functions';

const MIGRATIONS = join(PACKAGE_ROOT, 'migrations');
export const MIGRATION_LOCK = 0x71756575;

/**
 * Brings the schema and its functions up to date, and returns the migrations that it ran. It is all one
 * transaction, so a broker killed on the way leaves nothing behind, and the lock works through a pooler.
 */
export async function migrate(db: Settings['db']): Promise<string[]> {
  const client = await connectAtStartup(db);
  try {
    await checkServer(client);
    await client.query(`
      BEGIN ISOLATION LEVEL READ COMMITTED;
      SET LOCAL statement_timeout = 0;
      SET LOCAL lock_timeout = 0;
      SET LOCAL idle_in_transaction_session_timeout = '30s'`);
    await client.query('SELECT pg_advisory_xact_lock($1)', [MIGRATION_LOCK]);
    await createSchemaIfMissing(client);
    const applied = await applyPending(client);
    await installFunctions(client);
    await client.query('COMMIT');
    return applied;
  } catch (error) {
    if (error instanceof StartupError) throw error;
    throw new StartupError(`Cannot prepare the database: ${messageOf(error)}`, { cause: error });
  } finally {
    await client.end();
  }
}

/** IF NOT EXISTS would ask for the right to create, even when an administrator has made the schema. */
async function createSchemaIfMissing(client: Client): Promise<void> {
  const { rows } = await client.query<{ schema: boolean; table: boolean }>(
    `SELECT EXISTS (SELECT FROM pg_namespace WHERE nspname = 'queueti') AS schema,
            EXISTS (SELECT FROM pg_tables WHERE schemaname = 'queueti' AND tablename = 'migrations') AS table`,
  );
  if (!rows[0].schema) await client.query('CREATE SCHEMA queueti');
  if (!rows[0].table) {
    await client.query(
      'CREATE TABLE queueti.migrations (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())',
    );
  }
}

async function applyPending(client: Client): Promise<string[]> {
  const { rows } = await client.query<{ name: string }>('SELECT name FROM queueti.migrations');
  const pending = readdirSync(MIGRATIONS)
    .filter((name) => /^\d+-.+\.sql$/.test(name) && !rows.some((row) => row.name === name))
    .sort();
  for (const name of pending) {
    await client.query(readFileSync(join(MIGRATIONS, name), 'utf8')).catch((error: unknown) => {
      throw new Error(`migration ${name} failed: ${messageOf(error)}`, { cause: error });
    });
    await client.query('INSERT INTO queueti.migrations (name) VALUES ($1)', [name]);
  }
  return pending;
}
