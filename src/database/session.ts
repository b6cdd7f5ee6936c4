import type { ClientBase } from 'pg';
import { unavailable } from './database-errors';

/** What was found out about a connection when it was opened. */
export interface Session {
  /** A pooler is in between, so nothing that a call leaves in the session is there for the next. */
  readonly pooled: boolean;
  readonly hasSynchronousStandby: boolean;
  readonly identity: string | null;
}

/**
 * Changes with a restart, a failover or a restore, and is null while there is no schema. Nothing stored would do, as a
 * copy has it too. A restored dump has other oids, and a copy of the files runs under a server with another start time.
 */
export const READ_IDENTITY = `
  SELECT extract(epoch FROM pg_postmaster_start_time()) || ' ' || oid || ' ' || to_regnamespace('queueti')::oid AS identity
  FROM pg_database WHERE datname = current_database()`;

/** Sent on connecting. Poolers keep these for each of their clients. */
export const STARTUP_PARAMETERS = { DateStyle: 'ISO', TimeZone: 'UTC' };

/** The parameters that the broker relies on, each with the values that will do. The first is the one to set. */
const RELIED_ON: Readonly<Record<string, readonly string[]>> = {
  synchronous_commit: ['on', 'remote_apply'],
  default_transaction_isolation: ['read committed'],
  // A cancelled wait for the standby is reported only as a warning.
  client_min_messages: ['warning', 'notice', 'log', 'debug1', 'debug2', 'debug3', 'debug4', 'debug5'],
  // Triggers and foreign keys do not fire in a replica's session.
  session_replication_role: ['origin', 'local'],
  DateStyle: ['ISO, MDY', 'ISO, DMY', 'ISO, YMD'],
  IntervalStyle: ['postgres'],
  bytea_output: ['hex'],
  extra_float_digits: ['1', '2', '3'],
  array_nulls: ['on'],
  standard_conforming_strings: ['on'],
  transform_null_equals: ['off'],
};

/**
 * The server ends a statement itself, which frees its locks even if the broker has vanished. Unlike a
 * cancel request, a timeout never cuts short a commit's wait for the standby.
 */
const TIMEOUTS = ['statement_timeout', 'idle_in_transaction_session_timeout'];

/** Citus would open more connections for a query on all shards, and end them again. That costs more than our queries. */
const CONNECTIONS_TO_A_WORKER = 'citus.max_adaptive_executor_pool_size';

const sessions = new WeakMap<ClientBase, Session>();

export function sessionOf(client: ClientBase): Session | undefined {
  return sessions.get(client);
}

/** A pooler makes up the process id that it tells its clients, so it differs from the backend's. */
export async function isPooled(client: ClientBase): Promise<boolean> {
  const { rows } = await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid');
  return rows[0].pid !== (client as ClientBase & { processID: number }).processID;
}

/** Overrides defaults of the server or role that would break a promise. Behind a pooler it can only refuse them. */
export async function prepareSession(client: ClientBase, deadlineMs: number): Promise<void> {
  const pooled = await isPooled(client);
  const { rows } = await client.query<{ name: string; setting: string }>(
    'SELECT name, setting FROM pg_settings WHERE name = ANY ($1)',
    [[...Object.keys(RELIED_ON), ...TIMEOUTS, CONNECTIONS_TO_A_WORKER, 'synchronous_standby_names']],
  );
  const found = Object.fromEntries(rows.map(({ name, setting }) => [name, setting]));
  const changes = Object.entries(RELIED_ON)
    .filter(([name, values]) => !values.includes(found[name]))
    .map(([name, [value]]) => [name, value]);
  if (pooled && changes.length > 0) throw cannotSet(changes);
  if (!pooled) {
    for (const name of TIMEOUTS)
      changes.push([name, String(Math.min(Number(found[name]) || Infinity, deadlineMs))]);
    if (CONNECTIONS_TO_A_WORKER in found) changes.push([CONNECTIONS_TO_A_WORKER, '1']);
    await client.query('SELECT set_config(key, value, false) FROM json_each_text($1)', [
      JSON.stringify(Object.fromEntries(changes)),
    ]);
  }
  const [{ identity }] = (await client.query<Pick<Session, 'identity'>>(READ_IDENTITY)).rows;
  sessions.set(client, { pooled, identity, hasSynchronousStandby: found.synchronous_standby_names !== '' });
}

function cannotSet(changes: string[][]): Error {
  const statements = changes.map(([name, value]) => `ALTER ROLE CURRENT_USER SET ${name} = '${value}'`);
  return unavailable(
    `the broker cannot set ${changes.map(([name]) => name).join(', ')} through a connection pooler. ` +
      `Run ${statements.join('; ')} as its user, and have the pooler reconnect`,
  );
}
