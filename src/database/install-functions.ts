import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Client, escapeLiteral } from 'pg';
import { messageOf } from '../observability/message-of';
import { postgresErrorOf } from './database-errors';

const SOURCE_ROOT = join(__dirname, '..');
const STAMP_PREFIX = 'Installed from ';
const INVALID_FUNCTION_DEFINITION = '42P13';

interface FunctionFile {
  readonly path: string;
  readonly sql: string;
  /** Kept as the function's comment, to tell later whether it is current. */
  readonly stamp: string;
}

interface InstalledFunction {
  readonly signature: string;
  readonly rowVersion: string;
  readonly stamp: string | null;
}

/** Makes the schema's functions match the files in the modules' sql/ folders. Runs in a transaction. */
export async function installFunctions(client: Client, root = SOURCE_ROOT): Promise<void> {
  const files = readFunctionFiles(root);
  const stamps = new Set((await listInstalled(client)).map(({ stamp }) => stamp));
  // Bodies are not checked, so a function may call one that is installed after it.
  await client.query('SET LOCAL check_function_bodies = off');
  for (const file of files.filter(({ stamp }) => !stamps.has(stamp))) {
    await install(client, file, files).catch((error: unknown) => {
      throw new Error(`Cannot install ${file.path}: ${messageOf(error)}`, { cause: error });
    });
  }
  await dropOutdated(client, files);
}

function readFunctionFiles(root: string): FunctionFile[] {
  return readdirSync(root, { recursive: true, encoding: 'utf8' })
    .map((path) => path.replaceAll('\\', '/'))
    .filter((path) => /(^|\/)sql\/[^/]+\.sql$/.test(path))
    .sort()
    .map((path) => {
      const sql = readFileSync(join(root, path), 'utf8');
      const hash = createHash('sha256').update(sql).digest('hex').slice(0, 16);
      return { path, sql, stamp: `${STAMP_PREFIX}${path} (${hash})` };
    });
}

async function listInstalled(client: Client): Promise<InstalledFunction[]> {
  const { rows } = await client.query<InstalledFunction>(
    `SELECT p.oid::regprocedure::text AS signature, p.ctid::text AS "rowVersion",
            obj_description(p.oid, 'pg_proc') AS stamp
       FROM pg_proc p WHERE p.pronamespace = 'queueti'::regnamespace`,
  );
  return rows;
}

async function install(client: Client, file: FunctionFile, files: FunctionFile[]): Promise<void> {
  const before = new Set((await listInstalled(client)).map(({ rowVersion }) => rowVersion));
  // Replacing in place does not disturb running brokers, but cannot change a result type.
  await client.query('SAVEPOINT replace');
  try {
    await client.query(file.sql);
  } catch (error) {
    if (postgresErrorOf(error)?.code !== INVALID_FUNCTION_DEFINITION) throw error;
    await client.query('ROLLBACK TO replace');
    await dropOutdated(client, files);
    await client.query(file.sql);
  }
  await client.query('RELEASE replace');
  for (const { signature, rowVersion } of await listInstalled(client)) {
    if (before.has(rowVersion)) continue;
    await client.query(`COMMENT ON ROUTINE ${signature} IS ${escapeLiteral(file.stamp)}`);
  }
}

async function dropOutdated(client: Client, files: FunctionFile[]): Promise<void> {
  for (const { signature, stamp } of await listInstalled(client)) {
    if (stamp?.startsWith(STAMP_PREFIX) && !files.some((file) => file.stamp === stamp)) {
      await client.query(`DROP ROUTINE ${signature}`);
    }
  }
}
