import type { Client } from 'pg';
import type { Settings } from '../config/settings';
import { messageOf } from '../observability/message-of';
import { StartupError } from '../config/startup-error';
import { connectionConfig } from './connection-config';
import { GuardedClient } from './guarded-client';
import { prepareSession } from './session';

const VERSION_MIN = 140000;

/** A connection without a statement deadline, or an error that says which setting to look at. */
export async function connectAtStartup(db: Settings['db']): Promise<Client> {
  const client = new GuardedClient({ ...connectionConfig(db), deadlineMs: 0 });
  try {
    await client.connect();
    return client;
  } catch (error) {
    const reason = messageOf((error as Error).cause);
    throw new StartupError(
      `Cannot connect to PostgreSQL at ${db.host}:${db.port} as ${db.user}: ${reason}${adviceOn(reason)}`,
    );
  }
}

function adviceOn(reason: string): string {
  if (reason.includes('does not support SSL')) return '. To connect without TLS, set db.sslmode to disable';
  if (reason.includes('certificate')) return '. Check db.sslmode and db.ssl_root_cert';
  if (reason.includes('password must be a string'))
    return '. The server asks for a password, and none is set';
  if (/database .* does not exist/.test(reason)) return '. Create it, or change db.name';
  return '';
}

export async function checkServer(client: Client): Promise<void> {
  const { rows } = await client.query<Record<'number' | 'version' | 'encoding', string>>(
    `SELECT current_setting('server_version_num') AS number, current_setting('server_version') AS version,
            current_setting('server_encoding') AS encoding`,
  );
  const [server] = rows;
  if (Number(server.number) < VERSION_MIN) {
    throw new StartupError(`PostgreSQL 14 or newer is needed, but the server is ${server.version}`);
  }
  if (server.encoding !== 'UTF8' && server.encoding !== 'SQL_ASCII') {
    throw new StartupError(`The database's encoding must be UTF8, but it is ${server.encoding}`);
  }
  await prepareSession(client, 0);
}
