import { execFile } from 'node:child_process';
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { loadSettings } from '../../../src/config/load-settings';
import { connectAtStartup } from '../../../src/database/startup-checks';
import { claim, publish } from '../../platform/traffic';
import { makeCertificate, startBroker, startOwnPostgres, tempDir } from '../../support';
import { SYSTEM_POSTGRES, turnOnTls } from './postgres-programs';

const SESSION = `
  SELECT concat_ws(' ', current_user, current_database(), coalesce(host(inet_server_addr()), 'socket'),
                   CASE WHEN ssl THEN version ELSE 'plain' END, client_dn, current_setting('work_mem'),
                   nullif(nullif(current_setting('application_name'), 'psql'), 'queueti')) AS session
    FROM pg_stat_ssl WHERE pid = pg_backend_pid()`;
const REFUSED = 'refused';

const certificate = makeCertificate('DNS:db.test,IP:127.0.0.1');
const stranger = makeCertificate();
const [sockets, home] = [tempDir(), tempDir()];
let postgres: Awaited<ReturnType<typeof startOwnPostgres>>;

function filled(text: string) {
  const values: Record<string, string> = {
    PORT: new URL(postgres.database.url).port,
    SOCKETS: sockets,
    ENCODED_SOCKETS: encodeURIComponent(sockets),
    CERT: certificate.certFile,
    KEY: certificate.keyFile,
    STRANGER: stranger.certFile,
  };
  const url = text.replace(/^\?/, 'postgres://app:pw@127.0.0.1:$PORT/queueti?');
  return url.replace(/\$([A-Z_]+)/g, (_, name) => values[name]);
}

async function sessionOfPsql(url: string, env: object) {
  const args = ['-XAtw', '-d', url, '-c', SESSION];
  const { stdout } = await promisify(execFile)(join(SYSTEM_POSTGRES, 'psql'), args, { env: { ...env } });
  return stdout.trim();
}

async function sessionOfBroker(url: string, env: object) {
  const client = await connectAtStartup(loadSettings({ ...env, QUEUETI_DB_URL: url }, null).settings.db);
  return (await client.query(SESSION).finally(() => client.end())).rows[0].session;
}

async function expectAsPsql(text: string, expected: string, variables: object = {}) {
  const [url, env] = [filled(text), { HOME: home, ...variables }];
  const psql = await sessionOfPsql(url, env).catch(() => REFUSED);
  expect(psql).toContain(expected);
  expect(await sessionOfBroker(url, env).catch(() => REFUSED)).toBe(psql);
}

beforeAll(async () => {
  chmodSync(sockets, 0o777);
  postgres = await startOwnPostgres();
  await postgres.database.sql(`
    CREATE ROLE app SUPERUSER LOGIN PASSWORD 'pw';
    CREATE ROLE "o d@d" LOGIN PASSWORD 'a+b#c?d:e''f';
    CREATE ROLE clear LOGIN PASSWORD 'pw';
    CREATE ROLE trusted LOGIN`);
  await postgres.database.sql('CREATE DATABASE "a+b c"');
  const rules = [
    'local all all scram-sha-256',
    'host all clear 127.0.0.1/32 password',
    'host all trusted 127.0.0.1/32 trust',
    'host all all 127.0.0.1/32 scram-sha-256',
  ];
  writeFileSync(join(postgres.directory, 'postgres/pg_hba.conf'), rules.join('\n'));
  await postgres.restart('fast', { unix_socket_directories: sockets });
});

describe('on a server without TLS', () => {
  it.each([
    ['postgres://app:pw@127.0.0.1:$PORT/queueti', 'app queueti 127.0.0.1 plain'],
    ['postgresql://app:pw@/queueti?host=$SOCKETS&port=$PORT', 'socket'],
    ['postgresql://app:pw@$ENCODED_SOCKETS:$PORT/queueti?sslmode=require', 'socket'],
    ['postgresql://app:pw@:$PORT/queueti?hostaddr=127.0.0.1', '127.0.0.1'],
    ['postgresql://app:pw@[127.0.0.1]:$PORT/queueti', '127.0.0.1'],
    ['postgresql://?host=127.0.0.1&port=$PORT&user=app&password=pw&dbname=a+b%20c', 'app a+b c'],
    ["postgres://o%20d%40d:a+b#c?d:e'f@127.0.0.1:$PORT/queueti", 'o d@d'],
    ["host=127.0.0.1 port = $PORT user='o d@d' password='a+b#c?d:e\\'f' dbname=a+b\\ c", 'o d@d a+b c'],
    ['?dbname=postgres', 'app postgres'],
    ['?application_name=billing&options=-c%20work_mem%3D7MB', '7MB billing'],
    ['?connect_timeout=10&keepalives=0&target_session_attrs=read-write&gssencmode=disable', 'app'],
    ['?sslmode=prefer', 'plain'],
    ['?sslmode=allow', 'plain'],
    ['?sslmode=require', REFUSED],
    ['?ssl=true', REFUSED],
    ['?requiressl=1', REFUSED],
    ['?requiressl=10', REFUSED],
    ['?channel_binding=require', REFUSED],
    ['?sslmod=require', REFUSED],
    ['?sslmode', REFUSED],
  ])('%s means what it does to psql', (url, expected) => expectAsPsql(url, expected));

  it.each([
    [{ PGPASSWORD: 'pw' }, 'app queueti'],
    [{ PGPASSWORD: 'pw', PGSSLMODE: 'require' }, REFUSED],
    [{ PGPASSWORD: 'pw', PGREQUIRESSL: '1' }, REFUSED],
    [{ PGPASSWORD: 'pw', PGREQUIRESSL: '1', PGSSLMODE: 'prefer' }, 'plain'],
    [{}, REFUSED],
  ])('fills in a URL from %j as psql does', (env, expected) =>
    expectAsPsql('postgres://app@127.0.0.1:$PORT/queueti', expected, env),
  );

  // psql has this parameter from version 16.
  it('keeps to require_auth', async () => {
    const attempt = (query: string) => sessionOfBroker(filled(`?${query}`), {});
    expect(await attempt('require_auth=scram-sha-256')).toContain('app');
    expect(await attempt('require_auth=!password,!none')).toContain('app');
    await expect(attempt('user=clear&require_auth=scram-sha-256')).rejects.toThrow('method is password');
    await expect(attempt('user=trusted&require_auth=!none')).rejects.toThrow('method is none');
  });

  it.each(['postgresql://app:pw@/queueti?host=$SOCKETS&port=$PORT', '?sslmode=prefer'])(
    'carries a message over %s',
    async (url) => {
      const broker = await startBroker({ database: postgres.database, env: { QUEUETI_DB_URL: filled(url) } });
      const { id } = await publish(broker.grpc, 'orders', 'hello');
      expect(await claim(broker.grpc, 'orders')).toMatchObject([{ id }]);
      await broker.grpc.call('Ack', { id });
      await broker.stop();
    },
  );
});

describe('on a server with TLS', () => {
  beforeAll(() => turnOnTls(postgres, certificate, { ssl_min_protocol_version: 'TLSv1.2' }));

  it.each([
    ['?', 'TLSv1.3'],
    ['?sslmode=disable', 'plain'],
    ['?sslmode=require&sslrootcert=$STRANGER', REFUSED],
    ['?sslmode=verify-ca', REFUSED],
    ['?sslmode=verify-ca&sslrootcert=$CERT&host=other.test&hostaddr=127.0.0.1', 'TLS'],
    ['?sslmode=verify-full&sslrootcert=$CERT&host=other.test&hostaddr=127.0.0.1', REFUSED],
    ['?sslmode=verify-full&sslrootcert=$CERT&host=db.test&hostaddr=127.0.0.1', 'TLS'],
    ['?sslmode=require&sslcert=$CERT&sslkey=$KEY', 'CN=queueti-test'],
    ['?sslmode=require&ssl_max_protocol_version=TLSv1.2', 'TLSv1.2'],
    ['?sslmode=require&channel_binding=require', 'TLS'],
    ['?sslmode=require&channel_binding=require&user=clear', REFUSED],
    ['?sslmode=require&channel_binding=require&user=trusted', REFUSED],
  ])('%s means what it does to psql', (url, expected) => expectAsPsql(url, expected));

  it('begins with TLS when sslnegotiation is direct', async () => {
    expect(await sessionOfBroker(filled('?sslmode=require&sslnegotiation=direct'), {})).toContain('TLS');
  });
});
