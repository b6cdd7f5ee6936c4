import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Client } from 'pg';
import { cleanEnv, ROOT } from './checkout';
import { formCluster, onCitus, onEveryNode } from './citus';
import { urlOfDatabase } from './database';

const PREFIX = 'queueti_template_';

/** Everything that decides what a migrated database holds. */
function schemaHash() {
  const hash = createHash('sha256');
  for (const folder of ['migrations', 'src']) {
    const files = readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' });
    for (const file of files.filter((name) => /\.sql$|^database.[\w-]+\.ts$/.test(name)).sort()) {
      hash.update(file).update(readFileSync(join(ROOT, folder, file)));
    }
  }
  return hash.digest('hex').slice(0, 16);
}

/** The name of a migrated database to clone. Checkouts with different schemas can share one server. */
export async function prepareTemplate(serverUrl: string): Promise<string> {
  const name = PREFIX + schemaHash();
  const admin = new Client(serverUrl);
  await admin.connect();
  try {
    await admin.query('SELECT pg_advisory_lock(hashtext($1))', [name]);
    const { rowCount } = await admin.query('SELECT FROM pg_database WHERE datname = $1', [name]);
    if (rowCount === 0) await build(name);
    await admin.query(`COMMENT ON DATABASE ${name} IS '${new Date().toISOString()}'`);
    await dropUnused(admin);
    return name;
  } finally {
    await admin.end();
  }
}

/** Under another name until it is whole, in case the run is interrupted. */
async function build(name: string) {
  const draft = `${name}_draft`;
  await onEveryNode(`DROP DATABASE IF EXISTS ${draft} WITH (FORCE)`);
  await onEveryNode(`CREATE DATABASE ${draft}`);
  if (onCitus) await formCluster(urlOfDatabase(draft));
  const env = { ...cleanEnv(), QUEUETI_DB_URL: urlOfDatabase(draft) };
  execFileSync(
    process.execPath,
    [join(ROOT, 'dist/main.js'), ...(onCitus ? ['distribute', '--shards=4'] : ['migrate'])],
    {
      env,
      cwd: tmpdir(),
      stdio: 'pipe',
    },
  );
  // A database cannot be cloned while anyone is connected to it.
  await onEveryNode(`ALTER DATABASE ${draft} ALLOW_CONNECTIONS false`);
  await onEveryNode(
    `SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity WHERE datname = '${draft}'`,
  );
  await onEveryNode(`ALTER DATABASE ${draft} RENAME TO ${name}`);
}

/** A template's comment is the time of its last use. */
async function dropUnused(admin: Client) {
  const yesterday = new Date(Date.now() - 24 * 3600_000).toISOString();
  const { rows } = await admin.query(
    `SELECT datname FROM pg_database WHERE starts_with(datname, $1) AND shobj_description(oid, 'pg_database') < $2`,
    [PREFIX, yesterday],
  );
  for (const { datname } of rows) await onEveryNode(`DROP DATABASE IF EXISTS ${datname}`);
}
