import { AuditLog } from '../../src/audit/audit-log';
import { ADMIN, AUTH_ENV, createKey, createUser, PASSWORD } from '../auth/accounts';
import { eventually, startBroker, type TestBroker } from '../support';

const PAYLOAD = 'a-private-payload';
let broker: TestBroker;

const call = async (method: 'get' | 'post' | 'put' | 'patch' | 'delete', path: string, body?: object) => {
  const reply = await broker.http[method](`/api/${path}`).set(ADMIN).send(body);
  expect([reply.ok, reply.text]).toEqual([true, expect.anything()]);
  return reply.body;
};
const records = async (query: object) =>
  (await broker.http.get('/api/audit').query(query).set(ADMIN).expect(200)).body.items;
const counts = async (topic: string, action: string) =>
  (await records({ topic, action })).map(({ count }: any) => count);

async function fill(topic: string, count: number, settleBy?: 'ack' | 'nack') {
  const messages = Array.from({ length: count }, () => ({ payload: Buffer.from(PAYLOAD) }));
  await broker.grpc.call('BatchEnqueue', { topic, messages }, ADMIN);
  if (!settleBy) return;
  for (const { id } of (await call('post', 'messages/dequeue', { topic, count })).messages) {
    await call('post', `messages/${id}/${settleBy}`);
  }
}

beforeAll(async () => {
  broker = await startBroker({ env: AUTH_ENV });
});

it('tells who purged a topic, when, from where and how many, through either door', async () => {
  const user = await createUser(broker, 'admin orders');
  const key = await createKey(broker, user.id, { name: 'deploy' });
  await fill('orders', 3);
  await broker.http
    .post('/api/topics/orders/purge')
    .set(key.headers)
    .set('X-Forwarded-For', '192.0.2.7')
    .send({ statuses: ['pending'] })
    .expect(200);
  await broker.queen.delete('/api/v1/queues/orders/clear').set(user.headers).expect(200);

  const common = {
    id: expect.any(Number),
    at: expect.any(String),
    user: user.username,
    user_id: user.id,
    action: 'topic.purge',
    topic: 'orders',
  };
  await call('delete', `users/${user.id}`);
  expect(await records({ user: user.username })).toEqual([
    { ...common, address: '127.0.0.1', via: 'DELETE /api/v1/queues/:queue/clear', count: 0, details: {} },
    {
      ...common,
      address: '192.0.2.7',
      api_key: 'deploy',
      via: 'POST /api/topics/:topic/purge',
      count: 3,
      details: { statuses: ['pending'] },
    },
  ]);
});

it('adds up the steps of a large purge in one record', async () => {
  for (let batch = 0; batch < 3; batch++) await fill('large', 10_000);
  await call('post', 'topics/large/purge');
  expect(await counts('large', 'topic.purge')).toEqual([30_000]);
});

it('counts requeues and discards, for each topic', async () => {
  for (const [topic, count] of [
    ['one', 1],
    ['two', 2],
  ] as const) {
    await call('patch', `topic-configs/${topic}`, { max_retries: 1 });
    await fill(topic, count, 'nack');
  }
  await call('post', 'dead-letters/requeue', { all: true });
  expect([await counts('one', 'message.requeue'), await counts('two', 'message.requeue')]).toEqual([
    [1],
    [2],
  ]);
  await call('post', 'topics/two/purge');
  await fill('two', 4, 'nack');
  await call('post', 'dead-letters/discard', { topic: 'two' });
  expect(await counts('two', 'message.discard')).toEqual([4]);
});

it('counts replays and trims', async () => {
  await call('patch', 'topic-configs/kept', { replayable: true });
  await fill('kept', 2, 'ack');
  await call('post', 'topics/kept/replay');
  await call('delete', 'topics/kept/message-log?before=2999-01-01T00:00:00Z');
  expect([await counts('kept', 'topic.replay'), await counts('kept', 'archive.trim')]).toEqual([[2], [2]]);
});

it("counts a reaper's run by hand, and leaves out its own", async () => {
  await call('patch', 'topic-configs/brief', { message_ttl_seconds: 1 });
  await fill('brief', 2);
  await eventually(async () => expect((await call('get', 'topics/brief')).expired).toBe(2));
  await eventually(async () => {
    await call('post', 'admin/delete-reaper/run');
    expect(await counts('brief', 'reaper.run')).toEqual([2]);
  });
  expect(await records({ topic: 'brief' })).toHaveLength(2);
});

it('says what a change of settings, groups or access was', async () => {
  const { id, username } = await createUser(broker, 'consume shop.* billing');
  await call('put', `users/${id}`, { password: 'another-password', is_admin: true });
  await call('put', 'topic-configs/shop', { max_depth: 5 });
  await call('post', 'topics/shop/consumer-groups', { consumer_group: 'billing' });
  await call('post', 'topics/shop/consumer-groups/billing/seek', { to: 'end' });
  await call('post', 'messages/dequeue', { topic: 'shop', consumer_group: 'newcomer' });
  expect((await records({ limit: 7 })).reverse()).toMatchObject([
    { action: 'user.create', details: { username, is_admin: false } },
    {
      action: 'grant.create',
      details: { username, action: 'consume', topic_pattern: 'shop.*', group: 'billing' },
    },
    { action: 'user.update', details: { username, is_admin: true, password_changed: true } },
    { action: 'topic.configure', topic: 'shop', details: { max_depth: 5 } },
    { action: 'group.create', topic: 'shop', details: { group: 'billing' } },
    { action: 'group.seek', topic: 'shop', details: { group: 'billing', to: 'end' } },
    {
      action: 'group.create',
      topic: 'shop',
      details: { group: 'newcomer' },
      via: 'first use',
      user: 'admin',
    },
  ]);
});

it('keeps simultaneous callers apart, and records no refused call', async () => {
  const users = [await createUser(broker, 'admin *'), await createUser(broker, 'admin *')];
  await Promise.all(
    Array.from({ length: 20 }, (_, index) =>
      broker.http
        .put(`/api/topic-configs/busy${index % 2}`)
        .set(users[index % 2].headers)
        .send({})
        .expect(200),
    ),
  );
  await broker.http
    .put('/api/topic-configs/busy0')
    .set(users[0].headers)
    .send({ max_depth: 'x' })
    .expect(400);
  for (const [index, { username }] of users.entries()) {
    expect(await records({ user: username })).toMatchObject(Array(10).fill({ topic: `busy${index}` }));
  }
});

it('holds no secret, payload or message key', async () => {
  const { id } = await createUser(broker);
  const { key } = await createKey(broker, id);
  await call('post', 'messages', { topic: 'people', key: 'customer-4711', payload: PAYLOAD });
  await call('delete', 'topics/people/messages/by-key/customer-4711');
  expect(await counts('people', 'message.delete')).toEqual([1]);
  const text = JSON.stringify(await broker.sql('SELECT * FROM queueti.audit_records'));
  for (const secret of [PASSWORD, 'another-password', '$2b$', key, PAYLOAD, 'customer-4711']) {
    expect(text).not.toContain(secret);
  }
});

it.each([
  ['purge', 'key'],
  ['purge', 'KEY'],
  ['requeue-failed', 'key'],
  ['requeue-expired', 'key'],
])('says that a %s was narrowed by a %s, but not by which', async (route, field) => {
  await fill('narrowed', 1);
  await call('post', `topics/narrowed/${route}`, { [field]: 'alice@example.com', partition: 'eu' });
  const [{ via, details }] = await records({ topic: 'narrowed' });
  expect([via, details]).toEqual([`POST /api/topics/:topic/${route}`, { by_key: true, partition: 'eu' }]);
});

it.each(['requeue', 'discard'])('says the same of a %s of dead letters', async (route) => {
  await fill('narrowed', 1);
  await call('post', `dead-letters/${route}`, { topic: 'narrowed', all: true, key: 'alice@example.com' });
  const [{ details }] = await records({ topic: 'narrowed', action: `message.${route}` });
  expect(details).toEqual({ all: true, by_key: true });
  await call('post', `dead-letters/${route}`, { topic: 'narrowed', key: null });
  expect((await records({ topic: 'narrowed' }))[0].details).toEqual({ by_key: false });
});

it('filters by time, refuses a wrong filter, and forgets after 90 days', async () => {
  for (const [topic, days] of [
    ['old', 89],
    ['older', 91],
  ]) {
    await call('post', `topics/${topic}/purge`);
    await broker.sql(
      `UPDATE queueti.audit_records SET recorded_at = now() - $2 * interval '1 day' WHERE topic = $1`,
      [topic, days],
    );
  }
  const ago = (days: number) => new Date(Date.now() - days * 86_400_000).toISOString();
  expect(await records({ to: ago(1) })).toMatchObject([{ topic: 'old' }, { topic: 'older' }]);
  expect(await records({ from: ago(90), to: ago(1) })).toMatchObject([{ topic: 'old' }]);
  for (const query of ['action=purge', 'from=yesterday', 'user=%00']) {
    await broker.http.get(`/api/audit?${query}`).set(ADMIN).expect(400);
  }
  await broker.app.get(AuditLog).prune();
  expect(await records({ to: ago(1) })).toMatchObject([{ topic: 'old' }]);
});
