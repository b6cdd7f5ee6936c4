import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { createDatabase, ROOT } from '../support';

const MIGRATIONS = join(ROOT, 'migrations');

/** An empty database with the migrations whose names sort before this one. */
export async function databaseBefore(migration: string) {
  const database = await createDatabase();
  await database.sql(`
    CREATE SCHEMA queueti;
    CREATE TABLE queueti.migrations (name text PRIMARY KEY, applied_at timestamptz NOT NULL DEFAULT now())`);
  for (const name of readdirSync(MIGRATIONS).filter((name) => name < migration)) {
    await database.sql(readFileSync(join(MIGRATIONS, name), 'utf8'));
    await database.sql('INSERT INTO queueti.migrations (name) VALUES ($1)', [name]);
  }
  return database;
}
