import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { listenerSettings } from '../../src/config/database-url';
import { loadSettings } from '../../src/config/load-settings';
import { tempDir } from '../support/temp-dir';

const fromEnv = (env: Record<string, string>) => loadSettings({ HOME: '/nowhere', ...env }, null);

function fromFiles(files: Record<string, string>, env = {}) {
  const directory = tempDir();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(directory, name), content);
  return loadSettings(env, directory);
}

it.each([
  [{ QUEUETI_DB_URL: '' }, {}],
  [{ QUEUETI_DB_URL: '\n', QUEUETI_DB_SSLMODE: 'disable' }, {}],
  [{ QUEUETI_DB_HOST: '' }, {}],
  [{}, { '.env': 'QUEUETI_DB_URL=' }],
  [{}, { 'config.yaml': 'db:\n  url:\n' }],
])('does not take an empty database address for a wish for the embedded one (%#)', (env, files) => {
  expect(() => fromFiles(files, env)).toThrow(/db\.(url|host) \(.*\) is empty/);
});

it('passes over an empty password in the environment when a file has one', () => {
  const { settings } = fromFiles({ '.env': 'QUEUETI_AUTH_PASSWORD=secret' }, { QUEUETI_AUTH_PASSWORD: '' });
  expect(settings.auth).toMatchObject({ enabled: true, password: 'secret' });
});

it('passes over an empty URL beside a host', () => {
  expect(fromEnv({ QUEUETI_DB_URL: '', QUEUETI_DB_HOST: 'db' }).settings.db.host).toBe('db');
});

it("passes over Kubernetes' variables for services", () => {
  const links = ['QUEUETI', 'QUEUETI_DB', 'QUEUETI_REDIS', 'QUEUETI_SERVER'].flatMap((service) => [
    [`${service}_PORT`, 'tcp://10.0.0.1:5432'],
    [`${service}_PORT_5432_TCP_ADDR`, '10.0.0.1'],
    [`${service}_SERVICE_HOST`, '10.0.0.1'],
    [`${service}_SERVICE_PORT_MAIN`, '5432'],
  ]);
  expect(fromEnv(Object.fromEntries(links))).toEqual(fromEnv({}));
});

it('reads a Redis URL', () => {
  expect(fromEnv({ QUEUETI_REDIS_URL: 'rediss://app:p%40ss@[::1]:6380/2' }).settings.redis).toEqual({
    host: '::1',
    port: 6380,
    username: 'app',
    password: 'p@ss',
    database: 2,
    tlsEnabled: true,
  });
});

it.each([
  ['postgres://u:hunter2@one:5432,two:5432/db', /has a host .* follows the primary/],
  ['postgres://u:hunter2@host/db?sslmod=verify-full', /has the parameter sslmod,/],
  ['postgres://u:hunter2@host/db?gssencmode=require', /has a gssencmode/],
  ['postgres://u:hunter2@host/db?requirepeer=postgres', /has a requirepeer/],
  ['postgres://u:hunter2@host/db?target_session_attrs=standby', /has a target_session_attrs/],
  ['postgres://u:hunter2@host', /must name a database/],
  ['postgres://u:hunter2%@host/db', /percent-encoded/],
  ["host=db password='hunter2", /must look like/],
])('names what it cannot honour in %s, and not the password', (url, message) => {
  expect(() => fromEnv({ QUEUETI_DB_URL: url })).toThrow(message);
  expect(() => fromEnv({ QUEUETI_DB_URL: url })).not.toThrow('hunter2');
});

it.each([
  ['', { PGREQUIRESSL: '1' }, 'require'],
  ['', { PGREQUIRESSL: '1 ' }, 'require'],
  ['', { PGREQUIRESSL: '0' }, 'prefer'],
  ['', { PGREQUIRESSL: '1', PGSSLMODE: 'verify-full' }, 'verify-full'],
  ['?sslmode=disable', { PGREQUIRESSL: '1' }, 'disable'],
  ['?requiressl=1%20', {}, 'require'],
])('takes the URL query "%s" with %j for sslmode %s', (query, env, sslmode) => {
  expect(fromEnv({ QUEUETI_DB_URL: `postgres://app@host/db${query}`, ...env }).settings.db.sslmode).toBe(
    sslmode,
  );
});

it('takes nothing from a URL that another outranks', () => {
  const file = { 'config.yaml': 'db: {url: "postgres://old:secret@old/old?sslmode=disable"}' };
  const { db } = fromFiles(file, { QUEUETI_DB_URL: 'postgres://app@new/new' }).settings;
  expect(db).toMatchObject({ host: 'new', password: '', sslmode: 'prefer' });
});

it('gives the listening connection the TLS settings of the others', () => {
  const { db } = fromEnv({
    QUEUETI_DB_URL: 'postgres://app:pw@pooler:6432/db?sslmode=verify-full&sslrootcert=ca.pem&sslcert=me.pem',
    QUEUETI_DB_LISTEN_URL: 'postgres://primary',
  }).settings;
  expect(listenerSettings(db)).toMatchObject({
    ...{ host: 'primary', port: 5432, user: 'app', password: 'pw', name: 'db' },
    ...{ sslmode: 'verify-full', sslRootCert: 'ca.pem', keywords: { sslcert: 'me.pem' } },
  });
});

it.each([
  ['REDIS_URL', 'redis://host/first'],
  ['REDIS_URL', 'redis://host?tls=true'],
  ['SERVER_BASE_PATH', 'queue'],
  ['SERVER_BASE_PATH', '/a/../b'],
  ['SERVER_BASE_PATH', '/api'],
])('refuses QUEUETI_%s=%s', (name, text) => {
  expect(() => fromEnv({ [`QUEUETI_${name}`]: text })).toThrow(`(QUEUETI_${name} in`);
});
