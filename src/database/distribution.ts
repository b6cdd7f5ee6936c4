// Spreads the log over a Citus cluster by topic. Citus does the placement, routing and two-phase commits, and the
// broker sends it the same SQL as it sends plain PostgreSQL.
import type { ClientBase } from 'pg';
import { StartupError } from '../config/startup-error';
import { FUNCTIONS } from './function-set';

/** Small tables that the engine reads. Every node gets a copy. */
const COPIED_TABLES = ['topics', 'system_settings'];

/** A call of one of these outside a transaction runs whole on its topic's worker. Others run on the node called. */
const DELEGATED_FUNCTIONS = [
  'append',
  'append_and_claim',
  'claim',
  'settle',
  'ack_leases',
  'extend',
  'reap',
  'await_claims',
];

const HOLDS_ROWS = /\bctid\b|\bFOR (NO KEY |KEY )?(UPDATE|SHARE)\b/;
/**
 * A shard's move waits for transactions that have written to it, but not for those that have only locked or read rows.
 * They would go on at the new place, without their locks and with addresses that name other rows. This takes the lock
 * that a write takes (5 is SHARE), on the shard that a move locks first.
 */
const HOLD_SHARD = `PERFORM lock_shard_metadata(5, ARRAY[get_shard_id_for_distribution_column('queueti.packs', p_topic)]);`;

/** The log's tables have a `topic_id` and no foreign key. */
export const LOG_TABLES = `
  SELECT c.oid, c.oid::regclass::text AS name FROM pg_class c
  WHERE relnamespace = 'queueti'::regnamespace AND relkind = 'r'
    AND EXISTS (SELECT FROM pg_attribute WHERE attrelid = c.oid AND attname = 'topic_id')
    AND NOT EXISTS (SELECT FROM pg_constraint WHERE conrelid = c.oid AND contype = 'f')`;

const UNDISTRIBUTED_LOG_TABLES = `
  SELECT name FROM (${LOG_TABLES}) log WHERE NOT EXISTS (SELECT FROM pg_dist_partition WHERE logicalrelid = log.oid) ORDER BY 1`;

export interface Cluster {
  readonly workers: number;
  readonly shards: number;
}

export async function isDistributed(client: ClientBase): Promise<boolean> {
  if (!(await hasCitus(client))) return false;
  const { rowCount } = await client.query(
    `SELECT FROM pg_dist_partition WHERE logicalrelid = to_regclass('queueti.packs')`,
  );
  return rowCount === 1;
}

/** Citus can otherwise not mix changes of tables, types and functions in one transaction. */
export async function changeSequentially(client: ClientBase): Promise<void> {
  await client.query(
    `SET LOCAL citus.multi_shard_modify_mode = 'sequential'; SET LOCAL check_function_bodies = off`,
  );
}

/** Citus takes a migration only a statement at a time. The parser is large, so nothing else loads it. */
export async function statementsOf(sql: string): Promise<string[]> {
  const { parse } = await import('libpg-query');
  const { stmts = [] } = await parse(sql);
  const bytes = Buffer.from(sql);
  // A last statement without a semicolon has no length.
  return stmts.map(({ stmt_location: start = 0, stmt_len: length }) =>
    bytes.toString('utf8', start, length ? start + length : undefined),
  );
}

/** The first step, in a transaction: the topics and the messages. */
export async function startDistribution(client: ClientBase, shards: number): Promise<void> {
  await requireCluster(client);
  // All at once: table by table, a running broker would deadlock with it half-way.
  const tables = await client.query<{ names: string }>(
    `SELECT string_agg(format('queueti.%I', tablename), ', ') AS names FROM pg_tables WHERE schemaname = 'queueti'`,
  );
  await client.query(`LOCK TABLE ${tables.rows[0].names}`);
  await changeSequentially(client);
  // Citus refuses an identity column narrower than bigint, but takes a sequence.
  const { rows } = await client.query<{ next: string }>(
    `SELECT nextval(pg_get_serial_sequence('queueti.topics', 'id')) AS next`,
  );
  await client.query(`
    ALTER TABLE queueti.topics ALTER id DROP IDENTITY;
    CREATE SEQUENCE queueti.topics_id_seq AS integer START ${rows[0].next} OWNED BY queueti.topics.id;
    ALTER TABLE queueti.topics ALTER id SET DEFAULT nextval('queueti.topics_id_seq')`);
  for (const table of COPIED_TABLES)
    await client.query('SELECT create_reference_table($1)', [`queueti.${table}`]);
  await client.query(`SELECT create_distributed_table('queueti.packs', 'topic_id', shard_count => $1)`, [
    shards,
  ]);
  await dropOriginalRows(client, 'queueti.packs');
}

/** Puts the log's other tables beside the messages, including any that a migration has added. */
export async function distributeTables(client: ClientBase): Promise<void> {
  for (const { name } of (await client.query<{ name: string }>(UNDISTRIBUTED_LOG_TABLES)).rows) {
    await client.query(`SELECT create_distributed_table($1, 'topic_id', colocate_with => 'queueti.packs')`, [
      name,
    ]);
    await dropOriginalRows(client, name);
  }
}

/** A function's source as it is installed on Citus. */
export function forCitus(sql: string): string {
  // Citus finds a statement's shard from its values, which a generic plan lacks.
  const unpinned = sql.replace(/\s+SET plan_cache_mode = force_generic_plan/, '');
  const holdsRows = /\(\s*p_topic integer/.test(sql) && HOLDS_ROWS.test(sql);
  return holdsRows ? unpinned.replace(/^BEGIN$/m, `BEGIN ${HOLD_SHARD}`) : unpinned;
}

export async function installOnCitus(client: ClientBase): Promise<void> {
  await FUNCTIONS.install(client, forCitus);
  const { rows } = await client.query<{ signature: string; name: string }>(
    `SELECT oid::regprocedure::text AS signature, split_part(proname, '__', 1) AS name
     FROM pg_proc WHERE pronamespace = 'queueti'::regnamespace AND proname = ANY ($1)`,
    [FUNCTIONS.namesUnder('queue/')],
  );
  for (const { signature, name } of rows) {
    if (DELEGATED_FUNCTIONS.includes(name))
      await client.query(
        `SELECT create_distributed_function($1, 'p_topic', colocate_with => 'queueti.packs')`,
        [signature],
      );
    else await client.query('SELECT create_distributed_function($1)', [signature]);
  }
}

export async function clusterOf(client: ClientBase): Promise<Cluster> {
  const { rows } = await client.query<Cluster>(
    `SELECT (SELECT count(*)::integer FROM citus_get_active_worker_nodes()) AS workers,
       (SELECT count(*)::integer FROM pg_dist_shard WHERE logicalrelid = to_regclass('queueti.packs')) AS shards`,
  );
  return rows[0];
}

/** Citus copies a table's rows, and leaves them on the coordinator too. */
async function dropOriginalRows(client: ClientBase, table: string): Promise<void> {
  await client.query('SELECT truncate_local_data_after_distributing_table($1)', [table]);
}

async function hasCitus(client: ClientBase): Promise<boolean> {
  return (await client.query(`SELECT FROM pg_extension WHERE extname = 'citus'`)).rowCount === 1;
}

async function requireCluster(client: ClientBase): Promise<void> {
  if (!(await hasCitus(client)))
    throw new StartupError(
      'The database lacks the Citus extension. Run CREATE EXTENSION citus in it, on every node',
    );
  if ((await client.query('SELECT FROM pg_dist_node WHERE groupid = 0')).rowCount === 0)
    throw new StartupError(
      "The cluster does not know its coordinator. Run SELECT citus_set_coordinator_host('<host>', <port>)",
    );
  if ((await clusterOf(client)).workers === 0)
    throw new StartupError(
      "The cluster has no workers. Add each with SELECT citus_add_node('<host>', <port>)",
    );
}
