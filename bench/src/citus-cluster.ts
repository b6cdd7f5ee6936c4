import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import pg from 'pg';
import { ROOT, type Scratch, startPostgres } from './rig.ts';

export interface Node {
  readonly url: string;
  readonly port: number;
  readonly pid: number;
  readonly pool: pg.Pool;
}

const CITUS = {
  shared_preload_libraries: 'citus',
  max_prepared_transactions: '200',
  'citus.enable_statistics_collection': 'off',
  'citus.local_hostname': '127.0.0.1',
  'citus.node_conninfo': 'sslmode=disable',
};
/** /proc counts in hundredths of a second. */
const TICK_MS = 10;

/** Gives the coordinator and then the workers. With no workers it is one server, without Citus. */
export async function withCluster<Result>(
  binaries: string,
  workers: number,
  use: (scratch: Scratch, nodes: Node[]) => Promise<Result>,
): Promise<Result> {
  const password = randomBytes(24).toString('hex');
  const steps: (() => unknown)[] = [];
  const startNode = async (): Promise<Node> => {
    const directory = mkdtempSync(join(tmpdir(), 'queueti-bench-'));
    steps.push(() => rmSync(directory, { recursive: true }));
    writeFileSync(join(directory, 'postgres.password'), password, { mode: 0o600 });
    const parameters = { shared_buffers: '512MB', max_connections: '200', ...(workers > 0 && CITUS) };
    const server = await startPostgres({ directory, binaries, parameters });
    const pool = new pg.Pool({ connectionString: server.url, max: 1 }).on('error', () => undefined);
    steps.push(() => pool.end().then(() => server.stop('immediate')));
    return { url: server.url, port: server.address.port, pid: server.pid, pool };
  };
  try {
    const nodes: Node[] = [];
    while (nodes.length <= workers) nodes.push(await startNode());
    if (workers > 0) await distribute(nodes, password);
    return await use({ ...nodes[0], defer: (step) => steps.push(step) }, nodes);
  } finally {
    for (const step of steps.reverse()) await step();
  }
}

async function distribute(nodes: Node[], password: string): Promise<void> {
  for (const { pool } of nodes) {
    await pool.query('CREATE EXTENSION citus');
    await pool.query(`INSERT INTO pg_dist_authinfo VALUES (0, 'postgres', $1)`, [`password=${password}`]);
  }
  const [{ pool, port, url }, ...workers] = nodes;
  await pool.query(`SELECT citus_set_coordinator_host('127.0.0.1', $1)`, [port]);
  for (const worker of workers) await pool.query(`SELECT citus_add_node('127.0.0.1', $1)`, [worker.port]);
  await promisify(execFile)(process.execPath, [join(ROOT, 'dist/main.js'), 'distribute'], {
    cwd: tmpdir(),
    env: { QUEUETI_DB_URL: url },
  });
}

/** The CPU time so far of a server and its processes, on Linux. Citus ends connections often, so ended ones count. */
export function cpuMsOf({ pid }: Node): number {
  let ticks = 0;
  for (const id of readdirSync('/proc').filter((name) => /^\d+$/.test(name))) {
    const fields = statOf(id);
    // The parent; then user and system time, the process's own and that of its ended children.
    if (Number(id) === pid || Number(fields[1]) === pid)
      for (const field of fields.slice(11, 15)) ticks += Number(field);
  }
  return ticks * TICK_MS;
}

/** The fields after the program's name. A process that has just ended has none. */
function statOf(id: string): string[] {
  try {
    return readFileSync(`/proc/${id}/stat`, 'utf8')
      .replace(/^.*\) /s, '')
      .split(' ');
  } catch {
    return [];
  }
}
