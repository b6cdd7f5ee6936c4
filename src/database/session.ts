import type { ClientBase } from 'pg';

const unpooled = new WeakSet<ClientBase>();

/** Whether what a connection leaves in its session, such as a prepared statement, is there for its next call. */
export function ownsSession(client: ClientBase): boolean {
  return unpooled.has(client);
}

/** A pooler makes up the process id that it tells its clients, so it differs from the backend's. */
export async function isPooled(client: ClientBase): Promise<boolean> {
  const { rows } = await client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid');
  return rows[0].pid !== (client as ClientBase & { processID: number }).processID;
}

/**
 * Overrides defaults of the server or role that would break a promise, and has the server let go of
 * the locks of a broker that vanished. A pooler's sessions are not ours, and are checked at start-up instead.
 */
export async function prepareSession(client: ClientBase, deadlineMs: number): Promise<void> {
  if (await isPooled(client)) return;
  unpooled.add(client);
  await client.query(
    `SELECT set_config('synchronous_commit',
                       CASE current_setting('synchronous_commit') WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END,
                       false),
            set_config('default_transaction_isolation', 'read committed', false),
            set_config('DateStyle', 'ISO', false),
            set_config('bytea_output', 'hex', false),
            set_config('idle_in_transaction_session_timeout', $1, false),
            set_config('lock_timeout', $1, false)`,
    [String(deadlineMs)],
  );
}
