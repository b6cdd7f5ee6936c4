import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { ClientBase } from 'pg';
import { messageOf } from '../observability/message-of';
import { PACKAGE_ROOT } from '../package-root';

export const MIGRATIONS_FOLDER = join(PACKAGE_ROOT, 'migrations');

export const MIGRATIONS: readonly string[] = readdirSync(MIGRATIONS_FOLDER)
  .filter((name) => /^\d+-.+\.sql$/.test(name))
  .sort();

const DEFINITION = /(?<=CREATE OR REPLACE FUNCTION queueti\.)\w+/g;
const CALL = /(?<=\bqueueti\.)\w+(?=\()/g;

/**
 * One release's SQL functions: the files in the modules' sql/ folders. Source says `queueti.claim(`, and the
 * database has `queueti.claim__1a2b3c4d(`, so releases with the same tables can run side by side. A function
 * that users call or grant needs a lasting name, and is therefore defined in a migration.
 */
export class FunctionSet {
  private readonly files: readonly { path: string; sql: string }[];
  private readonly names: ReadonlySet<string>;
  private readonly suffix: string;

  constructor(root: string) {
    this.files = readdirSync(root, { recursive: true, encoding: 'utf8' })
      .map((path) => path.replaceAll('\\', '/'))
      .filter((path) => /(^|\/)sql\/[^/]+\.sql$/.test(path))
      .sort()
      .map((path) => ({ path, sql: readFileSync(join(root, path), 'utf8') }));
    this.names = new Set(this.files.flatMap(({ sql }) => sql.match(DEFINITION) ?? []));
    const hash = createHash('sha256').update(JSON.stringify([MIGRATIONS, this.files]));
    this.suffix = `__${hash.digest('hex').slice(0, 8)}`;
  }

  /** The names in the database of the functions under one folder of the source. */
  namesUnder(folder: string): string[] {
    return this.files
      .filter(({ path }) => path.startsWith(folder))
      .flatMap(({ sql }) => sql.match(DEFINITION) ?? [])
      .map((name) => name + this.suffix);
  }

  /** The statement with the names that the functions have in the database. */
  resolve(sql: string): string {
    return sql.replace(CALL, (name) => (this.names.has(name) ? name + this.suffix : name));
  }

  /** A set is installed and dropped whole, so one function stands for all. */
  async isInstalled(client: ClientBase): Promise<boolean> {
    const [name] = this.names;
    const { rowCount } = await client.query(
      `SELECT FROM pg_proc WHERE proname = $1 AND pronamespace = to_regnamespace('queueti')`,
      [name + this.suffix],
    );
    return rowCount !== 0;
  }

  /** Runs in a transaction. */
  async install(client: ClientBase, adapt = (sql: string): string => sql): Promise<void> {
    // Bodies are not checked, so a function may call one that is installed after it.
    await client.query('SET LOCAL check_function_bodies = off');
    for (const { path, sql } of this.files) {
      // A body may also use its function's name to qualify a parameter.
      const qualifier = new RegExp(`(?<![\\w.])(${sql.match(DEFINITION)?.join('|')})(?=\\.\\w)`, 'g');
      await client
        .query(this.resolve(adapt(sql)).replace(qualifier, `$1${this.suffix}`))
        .catch((error: unknown) => {
          throw new Error(`Cannot install ${path}: ${messageOf(error)}`, { cause: error });
        });
    }
  }
}

export const FUNCTIONS = new FunctionSet(join(__dirname, '..'));

/** Drops every release's functions, which stops running brokers from writing to tables that they do not know. */
export async function dropFunctionSets(client: ClientBase): Promise<void> {
  const { rows } = await client.query<{ signature: string }>(
    `SELECT oid::regprocedure::text AS signature FROM pg_proc
      WHERE pronamespace = 'queueti'::regnamespace AND proname ~ '__[0-9a-f]{8}$'`,
  );
  // A trigger goes with its function, and comes back with the next set.
  if (rows.length > 0) await client.query(`DROP ROUTINE ${rows.map((row) => row.signature).join()} CASCADE`);
}
