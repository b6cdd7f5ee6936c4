import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import fc from 'fast-check';
import { loadSettings } from '../../src/config/load-settings';
import { SETTING_KEYS, SETTING_NAMES, variableOf } from '../../src/config/setting-keys';
import { StartupError } from '../../src/config/startup-error';
import { tempDir } from '../support/temp-dir';

const read = (path: string) => readFileSync(join(__dirname, '../..', path), 'utf8');
const fromEnv = (env: Record<string, string>) => loadSettings(env, null);

function fromFiles(files: Record<string, string | Buffer>, env = {}) {
  const directory = tempDir();
  for (const [name, content] of Object.entries(files)) writeFileSync(join(directory, name), content);
  return loadSettings(env, directory);
}

describe('what is written about the settings', () => {
  const defaults = Object.fromEntries(SETTING_NAMES.map((name) => [name, SETTING_KEYS[name].default]));

  it('lists every key with its default in the documentation', () => {
    const rows = read('docs/configuration.md').matchAll(/^\| `([a-z_.]+)` +\| +(?:`(.*?)`)? *\|/gm);
    expect(Object.fromEntries([...rows].map(([, name, value]) => [name, value ?? '']))).toEqual(defaults);
  });

  it('lists every key in config/config.yaml, and sets none', () => {
    const file = read('config/config.yaml');
    expect(fromFiles({ 'config.yaml': file })).toEqual(fromEnv({}));

    const uncommented = file.replace(/^( *)# (?=[a-z_]+: )/gm, '$1');
    expect(uncommented.match(/^ *[a-z_]+: /gm)).toHaveLength(SETTING_NAMES.length);
    expect(fromFiles({ 'config.yaml': uncommented })).toEqual(fromEnv({ QUEUETI_DB_HOST: 'localhost' }));
  });

  it('has an example .env that starts the embedded database', () => {
    const { settings, warnings } = fromFiles({ '.env': read('.env.example') });
    expect([settings.db.embedded, warnings]).toEqual([true, []]);
  });
});

describe('sources', () => {
  it('ranks the environment over .env over the file, and takes empty for unset', () => {
    const { settings } = fromFiles(
      {
        'config.yaml': 'server:\n  port: 1\n  http_port: 1\n  queen_port: 5',
        '.env': 'QUEUETI_SERVER_PORT=2\nQUEUETI_SERVER_HTTP_PORT=4',
      },
      { QUEUETI_SERVER_PORT: '3', QUEUETI_SERVER_HTTP_PORT: '' },
    );
    expect(settings.server).toMatchObject({ port: 3, httpPort: 4, queenPort: 5 });
  });

  it('stays on the embedded database until a server is named, and on loopback even then', () => {
    expect(fromEnv({ QUEUETI_DB_POOL_SIZE: '2' })).toMatchObject({
      settings: { db: { embedded: true }, server: { host: '127.0.0.1' } },
      warnings: [],
    });
    expect(fromEnv({ QUEUETI_DB_NAME: 'orders' })).toMatchObject({
      settings: { db: { embedded: false, sslmode: 'require' }, server: { host: '127.0.0.1' } },
      warnings: [],
    });
  });

  it('lets a URL outrank the file, and a key beside it outrank the URL', () => {
    const { settings } = fromFiles(
      { 'config.yaml': 'db: {host: old, sslmode: disable}' },
      { QUEUETI_DB_URL: 'postgresql://app:p%40ss@[::1]:6432/one', QUEUETI_DB_NAME: 'two' },
    );
    const expected = { host: '::1', port: 6432, user: 'app', password: 'p@ss', name: 'two' };
    expect(settings.db).toMatchObject({ ...expected, sslmode: 'disable' });
  });

  it("reads Queen's name for the encryption key", () => {
    expect(fromEnv({ QUEEN_ENCRYPTION_KEY: 'ab'.repeat(32) }).settings.encryption.key).toBe('ab'.repeat(32));
  });

  it('refuses an unknown key, and names the nearest', () => {
    expect(() => fromFiles({ 'config.yaml': 'queue:\n  max_retrys: 1' })).toThrow(
      /"queue.max_retrys" in .*config.yaml; the nearest known one is "queue.max_retries"/,
    );
    expect(() => fromEnv({ QUEUETI_AUTH_ENABLE: 'true' })).toThrow('is "QUEUETI_AUTH_ENABLED"');
  });

  it("passes over Kubernetes' links to services", () => {
    const links = {
      QUEUETI_PORT: 'tcp://10.0.0.1:8080',
      QUEUETI_NEST_PORT: 'tcp://10.0.0.2:8080',
      QUEUETI_NEST_PORT_8080_TCP_PROTO: 'tcp',
      QUEUETI_POSTGRES_SERVICE_HOST: '10.0.0.3',
      QUEUETI_SERVICE_PORT_HTTP: '8080',
    };
    expect(fromEnv(links)).toEqual(fromEnv({}));
  });

  it.each([
    ['a byte order mark', (text: string) => `\ufeff${text}`],
    ['CRLF', (text: string) => text.replaceAll('\n', '\r\n')],
  ])('reads files with %s', (_, save) => {
    const { settings, warnings } = fromFiles({
      'config.yaml': save('Auth:\n  Username: zoë\n  password: 0123\n'),
      '.env': save('QUEUETI_LOG_LEVEL=WARN\nexport QUEUETI_REDIS_PASSWORD="a#é"\n'),
    });
    expect(warnings).toEqual([]);
    expect(settings).toMatchObject({
      auth: { username: 'zoë', password: '0123' },
      redis: { password: 'a#é' },
      logLevel: 'warn',
    });
  });

  it.each([
    ['${FROM_ENV}', 'a$b'],
    ['"<${FROM_FILE}>"', '<a$b!>'],
    ['${UNSET:-other}', 'other'],
    ["'${FROM_ENV}'", '${FROM_ENV}'],
    ['pa$word$', 'pa$word$'],
  ])('reads %s in .env', (written, password) => {
    const file = `NOT_OURS=\${UNSET}\nFROM_FILE=\${FROM_ENV}!\nQUEUETI_REDIS_PASSWORD=${written}`;
    expect(fromFiles({ '.env': file }, { FROM_ENV: 'a$b' }).settings.redis.password).toBe(password);
  });

  it.each([
    ['config.yaml', Buffer.from('auth:\n  username: zoë', 'latin1'), /config.yaml: it is not valid UTF-8/],
    ['config.yaml', 'server:\n\tport: 1', /Tabs .* line 2/],
    ['config.yaml', 'auth:\n\u00a0\u00a0enabled: true', /line 2 has a no-break space/],
    ['config.yaml', 'server:\n  port:1', /server in .* must hold "key: value" lines/],
    ['config.yaml', 'server.port: 1\nserver: {port: 2}', /server.port is set twice/],
    ['config.yaml', 'server: {port: [1, 2]}', /server.port .* single value/],
    ['.env', 'QUEUETI_AUTH_PASSWORD=ab#cd', /QUEUETI_AUTH_PASSWORD in .env contains a #/],
    ['.env', 'QUEUETI_AUTH_PASSWORD="abcd', /never closed/],
    ['.env', Buffer.from('QUEUETI_AUTH_ENABLED=true', 'utf16le'), /.env: .*save the file as UTF-8/],
    ['.env', 'QUEUETI_AUTH_PASSWORD=${ADMIN_PASSWORD}', /uses ADMIN_PASSWORD, which is not set/],
    ['.env', 'QUEUETI_AUTH_PASSWORD=${QUEUETI_AUTH_PASSWORD}', /which is not set/],
    ['.env', 'QUEUETI_AUTH_PASSWORD=$ADMIN_PASSWORD', /seems to name a variable/],
    ['.env', 'QUEUETI_AUTH_PASSWORD=${A:?missing}', /neither/],
    ['config.yaml', 'auth:\n  password: ${ADMIN_PASSWORD}', /auth.password .* names a variable/],
    ['.env', 'QUEUETI_AUTH_ENABLED true', /must be written as/],
  ])('refuses an ambiguous %s (%#)', (name, content, message) => {
    expect(() => fromFiles({ [name]: content })).toThrow(message);
  });
});

describe('values', () => {
  it.each([
    ['0', 0],
    ['90s', 90_000],
    ['1h30m', 5_400_000],
    ['1.5h', 5_400_000],
    ['2500µs', 3],
    ['1ns', 1],
  ])('reads the duration %s', (text, ms) => {
    expect(fromEnv({ QUEUETI_QUEUE_MESSAGE_TTL: text }).settings.queue.messageTtlMs).toBe(ms);
  });

  it.each([
    ['queue.message_ttl', '7d'],
    ['queue.visibility_timeout', '30'],
    ['queue.visibility_timeout', '-1s'],
    ['queue.max_retries', '3.5'],
    ['queue.delete_reaper_schedule', 'nightly'],
    ['server.port', '65536'],
    ['server.cors_origins', 'example.com'],
    ['server.trusted_proxies', 'nginx'],
    ['db.sslmode', 'sometimes'],
    ['db.url', 'mysql://host/name'],
    ['auth.enabled', 'maybe'],
    ['server.allowed_hosts', 'https://queue.example.com'],
    ['limits.payload_bytes', '4MB'],
    ['log_level', 'loud'],
  ])('names the key when %s is %s', (name, text) => {
    expect(() => fromEnv({ [variableOf(name)]: text })).toThrow(`${name} (${variableOf(name)}`);
  });

  it('does not repeat a secret', () => {
    expect(() => fromEnv({ QUEUETI_ENCRYPTION_KEY: 'hunter2' })).toThrow(/hexadecimal digits$/);
  });

  it('needs a token secret beside auth.enabled', () => {
    expect(() => fromEnv({ QUEUETI_AUTH_ENABLED: 'T' })).toThrow('auth.jwt_secret');
  });

  it('turns any text into settings with finite numbers, or into a start-up error', () => {
    const text = fc.oneof(fc.string({ unit: 'binary' }), fc.stringMatching(/^[\d.]{1,25}(ms|s|h|KiB)?$/));
    const property = fc.property(fc.constantFrom(...SETTING_NAMES), text, (name, value) => {
      let loaded;
      try {
        loaded = fromEnv({ [variableOf(name)]: value });
      } catch (error) {
        return error instanceof StartupError;
      }
      const values = Object.values(loaded.settings).flatMap((section) => Object.values(section));
      return values.every((each) => typeof each !== 'number' || Number.isSafeInteger(each));
    });
    fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});
