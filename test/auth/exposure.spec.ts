import { loadSettings } from '../../src/config/load-settings';
import { startBroker, type TestBroker } from '../support';
import { ADMIN } from './accounts';

const BROWSER = 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 Chrome/140.0.0.0 Safari/537.36';
let broker: TestBroker;

beforeAll(async () => {
  broker = await startBroker({
    env: {
      QUEUETI_SERVER_HOST: '',
      QUEUETI_SERVER_ALLOWED_HOSTS: 'Queue.Example.com, *.mq.example.com',
      QUEUETI_SERVER_CORS_ORIGINS: '*',
    },
  });
});

describe('where the broker listens', () => {
  const settingsOf = (env: Record<string, string>) =>
    loadSettings({ QUEUETI_DB_HOST: 'localhost', ...env }, null).settings;

  it('is loopback unless auth is on', () => {
    expect(settingsOf({}).server.host).toBe('127.0.0.1');
    expect(settingsOf({ QUEUETI_AUTH_ENABLED: 'false' }).server.host).toBe('127.0.0.1');
    expect(settingsOf({ QUEUETI_AUTH_PASSWORD: 'secret' }).server.host).toBe('::');
  });

  it.each(['::', '0.0.0.0', '192.0.2.1', 'broker', '127.0.0.1.2'])(
    'is %s without auth only if told so',
    (host) => {
      const env = { QUEUETI_SERVER_HOST: host };
      expect(() => settingsOf(env)).toThrow(/auth.username and auth.password.*auth.enabled to false/);
      expect(settingsOf({ ...env, QUEUETI_AUTH_ENABLED: 'false' }).server.host).toBe(host);
    },
  );

  it.each(['USERNAME', 'PASSWORD', 'JWT_SECRET'])(
    'has auth on once %s is set, unless it is turned off',
    (key) => {
      const env = { [`QUEUETI_AUTH_${key}`]: 'something' };
      expect(settingsOf(env).auth.enabled).toBe(true);
      expect(settingsOf({ ...env, QUEUETI_AUTH_ENABLED: 'false' }).auth.enabled).toBe(false);
    },
  );

  it.each(['USERNAME', 'PASSWORD', 'JWT_SECRET'])(
    'does not start with an empty %s, unless auth is turned off',
    async (key) => {
      const variable = `QUEUETI_AUTH_${key}`;
      const refusal = `(${variable} in the environment) is empty`;
      await expect(startBroker({ env: { [variable]: '' }, database: broker.database })).rejects.toThrow(
        refusal,
      );
      expect(settingsOf({ QUEUETI_AUTH_JWT_SECRET: 's', QUEUETI_AUTH_PASSWORD: '' }).auth.enabled).toBe(true);
      expect(settingsOf({ [variable]: '', QUEUETI_AUTH_ENABLED: 'false' }).auth.enabled).toBe(false);
    },
  );
});

it('asks for credentials when they alone are set, and then answers to any name', async () => {
  const env = { QUEUETI_AUTH_USERNAME: 'admin', QUEUETI_AUTH_PASSWORD: 'secret' };
  const guarded = await startBroker({ env, database: broker.database });
  await guarded.http.get('/api/messages').expect(401);
  await guarded.http.get('/api/messages').set(ADMIN).set('Host', 'other.example.com').expect(200);
  await guarded.stop();
});

describe('with auth off', () => {
  it.each([
    'localhost:8080',
    'app.localhost',
    '192.0.2.7:8080',
    '[::1]:8080',
    'queueti',
    'app',
    'my_broker:6632',
    'queueti.default',
    'queueti.prod.svc.cluster.local.',
    'host.docker.internal',
    'nas.home.arpa',
    'QUEUE.example.com:443',
    'eu.mq.example.com',
  ])('the host %s is served', (host) => broker.http.get('/api/messages').set('Host', host).expect(200));

  it.each([
    'example.com',
    'other.example.com:8080',
    'other.example.com.',
    'localhost.example.com',
    '127.0.0.1.example.com',
    'a$b.example.com',
    'xmq.example.com',
    'example.xn--p1ai',
    'example.github.io',
    'not a name',
  ])('the host %s is refused', async (host) => {
    await broker.http
      .get('/api/messages')
      .set('Host', host)
      .expect(403, /server.allowed_hosts/);
    await broker.queen
      .post('/api/topics/t/purge')
      .set({ Host: host, 'X-Forwarded-Host': 'localhost' })
      .expect(403);
    await broker.http.get('/api/messages').set('X-Forwarded-Host', host).expect(403);
  });

  it('a page that the browser does not name consumes nothing, even if every origin is allowed', async () => {
    const pop = (headers: object, method: 'get' | 'head' = 'get') =>
      broker.queen[method]('/api/v1/pop/queue/web?autoAck=true&batch=1').set({ ...headers });
    const items = [1, 2, 3].map((payload) => ({ queue: 'web', payload }));
    await broker.queen.post('/api/v1/push').send({ items }).expect(201);
    for (const headers of [
      { 'User-Agent': BROWSER },
      { Referer: 'http://other.example.com/' },
      { 'Sec-Fetch-Site': 'same-site' },
      { 'Sec-Fetch-Site': 'none', 'Sec-Purpose': 'prefetch' },
    ]) {
      await pop(headers).expect(403);
      await pop(headers, 'head').expect(403);
    }

    const popped = [];
    for (const headers of [
      { 'User-Agent': BROWSER, Referer: `${broker.queenUrl}/docs` },
      { 'User-Agent': BROWSER, Origin: 'https://admin.example.com' },
      { 'User-Agent': 'Mozilla/5.0 (Windows NT 10.0; en-US) PowerShell/7.5.0' },
    ]) {
      popped.push((await pop(headers).expect(200)).body.messages[0].data);
    }
    expect(popped).toEqual([1, 2, 3]);
  });
});
