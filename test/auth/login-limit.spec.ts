import { eventually, startBroker, type TestBroker } from '../support';
import { ADMIN, AUTH_ENV, basic, bearer, statusesOf } from './accounts';

const env = { ...AUTH_ENV, QUEUETI_AUTH_LOGIN_LIMIT: '10', QUEUETI_AUTH_LOGIN_WINDOW: '10m' };
const credentials = { username: 'admin', password: 'secret' };
let broker: TestBroker;

const logIn = (address: string, to = broker) =>
  to.http.post('/api/auth/login').set('X-Real-IP', address).send(credentials);
const listUsers = (address: string, headers: Record<string, string>) =>
  broker.http.get('/api/users').set('X-Real-IP', address).set(headers);

beforeAll(async () => {
  broker = await startBroker({ env });
});

it('lets exactly 10 of 100 simultaneous logins through, for each address', async () => {
  expect(await statusesOf(100, () => logIn('192.0.2.1'))).toEqual({ 200: 10, 429: 90 });
  await logIn('192.0.2.1').expect(429).expect('Retry-After', /^\d+$/);
  const { body } = await logIn('192.0.2.2')
    .expect(200)
    .expect('X-RateLimit-Limit', '10')
    .expect('X-RateLimit-Remaining', '9');
  await listUsers('192.0.2.1', bearer(body.token)).expect(200);
});

it('does not count good Basic credentials', async () => {
  expect(await statusesOf(30, () => listUsers('192.0.2.3', ADMIN))).toEqual({ 200: 30 });
  await logIn('192.0.2.3').expect('X-RateLimit-Remaining', '9');
});

it('counts wrong Basic passwords, and then refuses even the right one from that address', async () => {
  await listUsers('192.0.2.4', ADMIN).expect(200);
  const wrong = (index: number) => listUsers('192.0.2.4', basic('admin', `wrong ${index}`));
  expect(await statusesOf(30, wrong)).toEqual({ 401: 10, 429: 20 });
  await listUsers('192.0.2.4', ADMIN).expect(429);
  await logIn('192.0.2.4').expect(429);
  await listUsers('192.0.2.5', ADMIN).expect(200);
});

it('believes no header from an untrusted peer, and starts afresh in the next window', async () => {
  const strict = await startBroker({
    env: {
      ...env,
      QUEUETI_SERVER_TRUSTED_PROXIES: 'none',
      QUEUETI_AUTH_LOGIN_LIMIT: '1',
      QUEUETI_AUTH_LOGIN_WINDOW: '2s',
    },
    database: broker.database,
  });
  // Repeated if a slow machine lets a window end within the burst.
  await eventually(async () =>
    expect(await statusesOf(5, (index) => logIn(`192.0.2.${index}`, strict))).toEqual({ 200: 1, 429: 4 }),
  );
  await eventually(() => logIn('192.0.2.9', strict).expect(200));
});
