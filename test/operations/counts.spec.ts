import { createHash } from 'node:crypto';
import { ADMIN, AUTH_ENV, createUser } from '../auth/accounts';
import { startBroker, type TestBroker } from '../support';

let broker: TestBroker;
const get = async (path: string, query = {}) =>
  (await broker.http.get(`/api/${path}`).query(query).set(ADMIN).expect(200)).body;
const send = (path: string, body: object) => broker.http.post(`/api/${path}`).set(ADMIN).send(body);
const post = async (path: string, body: object = {}) => (await send(path, body)).body;
const claim = async (topic: string, consumer_group = '') =>
  (await post('messages/dequeue', { topic, consumer_group, count: 100, visibility_timeout_seconds: 600 }))
    .messages;

beforeAll(async () => {
  broker = await startBroker({ env: AUTH_ENV });
});

it('counts what a replay, a window and a trim then take', async () => {
  await post('topics', { topic: 'archived', replayable: true });
  for (const key of ['a', 'a', 'a', undefined]) {
    const { id } = await post('messages', { topic: 'archived', key, payload: '1' });
    await claim('archived');
    await post(`messages/${id}/ack`);
  }
  await broker.sql(`UPDATE queueti.acks SET acked_at = now() - interval '2 hours' WHERE first_offset = 1`);
  const before = new Date(Date.now() - 3_600_000).toISOString();
  const count = async (query: object) => (await get('topics/archived/message-log/count', query)).count;
  expect(await count({})).toBe(4);
  expect(await count({ older_than_seconds: 3600 })).toBe(1);
  expect(await count({ older_than_seconds: 86_400, before })).toBe(0);
  expect(await count({ before })).toBe(1);
  expect(await get('topics/archived/replay/count')).toEqual({ count: 2, superseded: 2 });
  expect(await get('topics/archived/replay/count', { from_time: before })).toEqual({
    count: 2,
    superseded: 1,
  });

  expect(await post('topics/archived/replay')).toMatchObject({ enqueued: 2 });
  await broker.http
    .delete('/api/topics/archived/message-log')
    .query({ before })
    .set(ADMIN)
    .expect(200, { deleted: 1 });
});

it('purges just what the same filter lists', async () => {
  const topic = 'filtered';
  await post('topics', { topic });
  for (const consumer_group of ['fast', 'slow'])
    await post(`topics/${topic}/consumer-groups`, { consumer_group });
  const publish = (more: object) => post('messages', { topic, payload: '1', ...more });
  await publish({});
  await claim(topic, 'fast');
  const { id } = await publish({});
  for (const more of [{ partition: 'eu' }, { partition: 'eu' }, { key: 'k' }, { transaction_id: 't' }, {}])
    await publish(more);

  for (const wrong of [{ key: '' }, { partition: null }])
    await send(`topics/${topic}/purge`, wrong).expect(400);
  for (const [filter, deleted] of [
    [{ partition: 'eu' }, 2],
    [{ key: 'k' }, 1],
    [{ transaction_id: 't' }, 1],
    [{ id }, 1],
    [{ group: 'fast' }, 1],
    [{ group: 'slow' }, 1],
  ] as const) {
    expect((await get('messages', { topic, status: 'pending', count: 'exact', ...filter })).total).toBe(
      deleted,
    );
    expect(await post(`topics/${topic}/purge`, { statuses: ['pending'], ...filter })).toEqual({ deleted });
  }
});

it('requeues just the failed messages that match', async () => {
  await post('topics', { topic: 'parked.source', max_retries: 1 });
  // A dead-letter topic parks what fails in it.
  for (const topic of ['parked.source', 'parked.source.dlq']) {
    if (!topic.endsWith('.dlq'))
      for (const key of ['a', 'b']) await post('messages', { topic, key, payload: '1' });
    for (let held = await claim(topic); held.length > 0; held = await claim(topic)) {
      for (const { id } of held) await post(`messages/${id}/nack`);
    }
  }
  expect(await post('topics/parked.source.dlq/requeue-failed', { key: 'b' })).toEqual({ requeued: 1 });
  expect((await get('messages', { topic: 'parked.source.dlq', status: 'failed' })).items).toMatchObject([
    { key: 'a' },
  ]);
});

it('filters dead letters by the digest of their error, and counts the errors that it does not list', async () => {
  await post('topics', { topic: 'failing', max_retries: 1 });
  for (const error of ['错'.repeat(4000), '', 'other']) {
    const { id } = await post('messages', { topic: 'failing', payload: '1' });
    await claim('failing');
    await post(`messages/${id}/nack`, { error });
  }
  expect(await get('dead-letters/errors', { topic: 'failing', limit: 1 })).toMatchObject({
    total: 3,
    items: [{}],
  });
  for (const { error, error_digest } of (await get('dead-letters/errors', { topic: 'failing' })).items) {
    expect(error_digest).toBe(createHash('sha256').update(error).digest('hex'));
    expect((await get('dead-letters', { topic: 'failing', error_digest })).items).toMatchObject([{ error }]);
    expect(await post('dead-letters/discard', { topic: 'failing', error_digest })).toEqual({ discarded: 1 });
    expect(await post('dead-letters/discard', { topic: 'failing', error_digest })).toEqual({ discarded: 0 });
  }
});

it("shows a lease's receipt only to those who may consume", async () => {
  const { id } = await post('messages', { topic: 'held', payload: '1' });
  const [{ receipt }] = await claim('held');
  expect((await get(`messages/${id}`)).groups).toMatchObject([{ receipt }]);
  const { headers } = await createUser(broker, 'read held');
  expect((await broker.http.get(`/api/messages/${id}`).set(headers).expect(200)).text).not.toContain(receipt);
});
