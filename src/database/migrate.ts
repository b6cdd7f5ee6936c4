import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Client } from 'pg';
import type { Settings } from '../config/settings';
import { messageOf } from '../observability/message-of';
import { StartupError } from '../config/startup-error';
import {
  changeSequentially,
  type Cluster,
  clusterOf,
  distributeTables,
  installOnCitus,
  isDistributed,
  startDistribution,
  statementsOf,
} from './distribution';
import { checkServer, connectAtStartup } from './startup-checks';
import { dropFunctionSets, FUNCTIONS, MIGRATIONS, MIGRATIONS_FOLDER } from './function-set';

export const MIGRATION_LOCK = 0x71756575;

/** Brings the schema and its functions up to date, and returns the migrations that it ran. */
export function migrate(db: Settings['db']): Promise<string[]> {
  return changeSchema(db, async (client) => {
    await createSchemaIfMissing(client);
    const distributed = await isDistributed(client);
    if (distributed) await changeSequentially(client);
    const applied = await applyPending(client, distributed);
    if (distributed) await distributeTables(client);
    if (!(await FUNCTIONS.isInstalled(client)))
      await (distributed ? installOnCitus(client) : FUNCTIONS.install(client));
    return applied;
  });
}

export async function distribute(db: Settings['db'], shards: number): Promise<Cluster> {
  await migrate(db);
  return changeSchema(db, async (client) => {
    if (!(await isDistributed(client))) {
      await startDistribution(client, shards);
      await distributeTables(client);
      // Citus has replaced some tables, and with them the row types that functions name.
      await dropFunctionSets(client);
      await installOnCitus(client);
    }
    return clusterOf(client);
  });
}

/** In one transaction, so a broker killed on the way leaves nothing behind, and the lock works through a pooler. */
async function changeSchema<Result>(
  db: Settings['db'],
  change: (client: Client) => Promise<Result>,
): Promise<Result> {
  const client = await connectAtStartup(db);
  try {
    await checkServer(client);
    await client.query(`
      BEGIN ISOLATION LEVEL READ COMMITTED;
      SET LOCAL statement_timeout = 0;
      SET LOCAL lock_timeout = 0;
      SET LOCAL idle_in_transaction_session_timeout = '30s'`);
    await client.query('SELECT pg_advisory_xact_lock($1)', [MIGRATION_LOCK]);
    const result = await change(client);
    await client.query('COMMIT');
    return result;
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

async function applyPending(client: Client, distributed: boolean): Promise<string[]> {
  // By position, since a migration renames the column.
  const { rows } = await client.query<{ file: string }>(
    'SELECT file FROM queueti.migrations AS applied (file)',
  );
  const applied = rows.map(({ file }) => file);
  const unknown = applied.filter((name) => !MIGRATIONS.includes(name));
  if (unknown.length > 0) {
    throw new StartupError(
      `The database has been migrated by a newer release (${unknown.sort().join(', ')}), and was left as it is. ` +
        'Run that release, or restore a backup from before the upgrade',
    );
  }
  const pending = MIGRATIONS.filter((name) => !applied.includes(name));
  if (pending.length > 0) await dropFunctionSets(client);
  for (const name of pending) {
    const sql = readFileSync(join(MIGRATIONS_FOLDER, name), 'utf8');
    for (const statement of distributed ? await statementsOf(sql) : [sql]) {
      await client.query(statement).catch((error: unknown) => {
        throw new Error(`migration ${name} failed: ${messageOf(error)}`, { cause: error });
      });
    }
    await client.query('INSERT INTO queueti.migrations VALUES ($1)', [name]);
  }
  return pending;
}
