import { randomUUID } from 'node:crypto';
import { eventually, startBroker, type TestBroker } from '../support';
import { ADMIN, AUTH_ENV, bearer, createKey, createUser, PASSWORD } from './accounts';
import { publish } from './shared-changes';

let broker: TestBroker;

const keysOf = async (userId: string) =>
  (await broker.http.get(`/api/users/${userId}/api-keys`).set(ADMIN).expect(200)).body.items;

beforeAll(async () => {
  broker = await startBroker({ env: AUTH_ENV });
});

it("is a bearer token on every door, with its user's grants", async () => {
  const { headers } = await createKey(broker, (await createUser(broker, 'write orders')).id);
  await publish(broker, 'orders', headers).expect(201);
  await broker.queen
    .post('/api/v1/push')
    .set(headers)
    .send({ items: [{ queue: 'orders', payload: 2 }] })
    .expect(201);
  const { messages } = await broker.grpc.call('BatchDequeue', { topic: 'orders', count: 5 }, headers);
  expect(messages).toHaveLength(2);
  await publish(broker, 'payroll', headers).expect(403);
});

it('is shown once, stored as a hash, and listed with its last use', async () => {
  const user = await createUser(broker, 'write orders');
  const { id, key, headers } = await createKey(broker, user.id, { expires_at: '2999-01-01T01:00:00+01:00' });
  expect(key).toMatch(/^qtk_[0-9a-f]{64}$/);
  expect(JSON.stringify(await broker.sql('SELECT * FROM queueti.api_keys'))).not.toContain(key.slice(4));
  const listed = { id, name: 'service', created_at: expect.any(String), expires_at: '2999-01-01T00:00:00Z' };
  expect(await keysOf(user.id)).toEqual([listed]);

  const revision = await broker.sql('SELECT revision FROM queueti.access_revision');
  await publish(broker, 'used', headers).expect(403);
  await eventually(async () =>
    expect(await keysOf(user.id)).toEqual([{ ...listed, last_used_at: expect.any(String) }]),
  );
  expect(await broker.sql('SELECT revision FROM queueti.access_revision')).toEqual(revision);
});

it("outlives its user's password, but not its expiry or its user", async () => {
  const user = await createUser(broker, 'write orders');
  const [first, second] = [await createKey(broker, user.id), await createKey(broker, user.id)];
  await broker.http
    .put(`/api/users/${user.id}`)
    .set(ADMIN)
    .send({ password: 'another-password' })
    .expect(200);
  await publish(broker, 'orders', first.headers).expect(201);
  await broker.sql(`UPDATE queueti.api_keys SET expires_at = now() - interval '1s' WHERE id = $1`, [
    first.id,
  ]);
  await eventually(() => publish(broker, 'orders', first.headers).expect(401, /has expired/));
  await publish(broker, 'orders', second.headers).expect(201);
  await broker.http.delete(`/api/users/${user.id}`).set(ADMIN).expect(204);
  await publish(broker, 'orders', second.headers).expect(401, /unknown or revoked/);
});

it("cannot get a token, a key or a password, even if it is an admin's", async () => {
  const { id } = (await broker.http.get('/api/auth/status').set(ADMIN)).body.user;
  const { headers } = await createKey(broker, id);
  await broker.http.get('/api/users').set(headers).expect(200);
  for (const [method, path, body] of [
    ['post', '/api/auth/refresh', undefined],
    ['post', '/api/auth/password', { current_password: 'secret', new_password: PASSWORD }],
    ['post', `/api/users/${id}/api-keys`, { name: 'child' }],
    ['post', '/api/users', { username: 'child', password: PASSWORD }],
    ['put', `/api/users/${id}`, { password: PASSWORD }],
  ] as const) {
    await broker.http[method](path)
      .set(headers)
      .send(body)
      .expect(403, /an API key cannot/);
  }
});

it("refuses bad input, unknown keys, and revoking another user's key", async () => {
  const [user, other] = [await createUser(broker), await createUser(broker)];
  const create = (id: string, body: object) =>
    broker.http.post(`/api/users/${id}/api-keys`).set(ADMIN).send(body);
  for (const expires_at of ['', 'tomorrow', '2020-01-01T00:00:00Z']) {
    await create(user.id, { name: 'service', expires_at }).expect(400, /expires_at/);
  }
  await create(user.id, { name: '' }).expect(400, /name is required/);
  await create(randomUUID(), { name: 'service' }).expect(404);
  await publish(broker, 'orders', bearer(`qtk_${'0'.repeat(64)}`)).expect(401);
  const { id } = await createKey(broker, user.id);
  await broker.http.delete(`/api/users/${other.id}/api-keys/${id}`).set(ADMIN).expect(404);
  await broker.http.delete(`/api/users/${user.id}/api-keys/nonsense`).set(ADMIN).expect(404);
});
