import { eventually, startBroker, type TestBroker } from '../support';
import { ADMIN, AUTH_ENV, basic, bearer, statusesOf } from './accounts';

const env = { ...AUTH_ENV, QUEUETI_AUTH_LOGIN_LIMIT: '10', QUEUETI_AUTH_LOGIN_WINDOW: '10m' };
const credentials = { username: 'admin', password: 'secret' };
let broker: TestBroker;

const logIn = (address: string, to = broker) =>
  to.http.post('/api/auth/login').set('X-Real-IP', address).send(credentials);
const guess = (headers: Record<string, string>, to = broker) =>
  to.http.post('/api/auth/login').set(headers).send({ username: 'admin', password: 'wrong' });
const listUsers = (address: string, headers: Record<string, string>) =>
  broker.http.get('/api/users').set('X-Real-IP', address).set(headers);

beforeAll(async () => {
  broker = await startBroker({ env });
});

it('counts no good password, from a login or from Basic', async () => {
  expect(await statusesOf(100, () => logIn('192.0.2.3'))).toEqual({ 200: 100 });
  expect(await statusesOf(30, () => listUsers('192.0.2.3', ADMIN))).toEqual({ 200: 30 });
  await logIn('192.0.2.3').expect('X-RateLimit-Limit', '10').expect('X-RateLimit-Remaining', '10');
});

it('checks exactly 10 of 100 simultaneous wrong passwords, for each address', async () => {
  expect(await statusesOf(100, () => guess({ 'X-Real-IP': '192.0.2.1' }))).toEqual({ 401: 10, 429: 90 });
  await logIn('192.0.2.1').expect(429).expect('Retry-After', /^\d+$/);
  await guess({ 'X-Real-IP': '192.0.2.2' }).expect(401).expect('X-RateLimit-Remaining', '9');
  const { body } = await logIn('192.0.2.2').expect(200).expect('X-RateLimit-Remaining', '9');
  await listUsers('192.0.2.1', bearer(body.token)).expect(200);
});

it.each([
  ['X-Forwarded-For', 'X-Real-IP', '198.51.100.1'],
  ['X-Real-IP', 'X-Forwarded-For', '198.51.100.2'],
])("holds when the proxy sets %s and passes on the caller's %s", async (set, passed, address) => {
  const statuses = await statusesOf(13, (index) => guess({ [set]: address, [passed]: `203.0.113.${index}` }));
  expect(statuses).toEqual({ 401: 10, 429: 3 });
  await broker.http.post('/api/auth/login').send(credentials).expect(200);
});

it('counts wrong guesses at the current password', async () => {
  const headers = { ...bearer((await logIn('192.0.2.6')).body.token), 'X-Real-IP': '192.0.2.6' };
  const body = { current_password: 'wrong', new_password: 'a-long-password' };
  const change = () => broker.http.post('/api/auth/password').set(headers).send(body);
  expect(await statusesOf(12, change)).toEqual({ 403: 10, 429: 2 });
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
    expect(await statusesOf(5, (index) => guess({ 'X-Real-IP': `192.0.2.${index}` }, strict))).toEqual({
      401: 1,
      429: 4,
    }),
  );
  await eventually(() => logIn('192.0.2.9', strict).expect(200));
});
