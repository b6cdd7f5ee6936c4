import { eventually, startBroker, type TestBroker } from '../support';
import { HOUR, newTopic, payloads, stagingApi } from './helpers';

let broker: TestBroker;
const { publish, take, receive, advance, promoted } = stagingApi(() => broker);
const later = { delayMs: HOUR };
const get = async (path: string) => (await broker.http.get(path).expect(200)).body;
const scheduled = (query: string) => get(`/api/messages?status=scheduled&${query}`);

beforeAll(async () => {
  broker = await startBroker({
    env: { QUEUETI_QUEUE_PROMOTE_INTERVAL: '20ms', QUEUETI_QUEUE_REAP_INTERVAL: '50ms' },
  });
});

it('follows one id from scheduled, through a delivery, to its dead letter', async () => {
  const topic = newTopic();
  await broker.http
    .put(`/api/topic-configs/${topic}`)
    .send({ max_retries: 1, message_ttl_seconds: 60 })
    .expect(200);
  const at = new Date(Date.now() + HOUR).toISOString();
  const { id } = (
    await broker.http.post('/api/messages').send({ topic, payload: 'x', deliver_at: at }).expect(201)
  ).body;
  const waiting = await get(`/api/messages/${id}`);
  expect(waiting).toMatchObject({ id, status: 'scheduled', deliver_at: at, payload: 'x' });
  expect(waiting.expires_at).toBeUndefined();
  expect((await get(`/api/messages?id=${id}`)).items).toEqual([waiting]);

  await broker.http.post(`/api/messages/${id}/deliver-now`).expect(204);
  await promoted();
  await broker.http.post(`/api/messages/${id}/deliver-now`).expect(404);
  expect(await get(`/api/messages/${id}`)).toMatchObject({
    status: 'pending',
    expires_at: expect.any(String),
  });
  const [delivery] = (await broker.http.post('/api/messages/dequeue').send({ topic }).expect(200)).body
    .messages;
  expect(delivery.original_id).toBe(id);
  await broker.http.delete(`/api/messages/${id}`).expect(409);
  await broker.http.post(`/api/messages/${delivery.id}/nack`).expect(204);
  await eventually(async () => expect((await get(`/api/messages/${id}`)).topic).toBe(`${topic}.dlq`));
  await broker.http.delete(`/api/messages/${id}`).expect(409);
});

it.each([{ delay_ms: -1 }, { delay_ms: 1.5 }, { deliver_at: '2030-01-01T00:00:00' }, { deliver_at: '' }])(
  'refuses %j',
  async (when) => {
    await broker.http
      .post('/api/messages')
      .send({ topic: 't', payload: 'x', ...when })
      .expect(400, /delay_ms|deliver_at/);
  },
);

it("gives a Queen consumer a delayed message, and a topic's own delay leaves the TTL whole", async () => {
  const queue = newTopic();
  await broker.http
    .post('/api/messages')
    .send({ topic: queue, payload: '{"n":1}', delay_ms: 20 })
    .expect(201);
  expect(
    (await broker.queen.get(`/api/v1/pop/queue/${queue}?wait=true`).expect(200)).body.messages,
  ).toMatchObject([{ data: { n: 1 } }]);
  await broker.sql('UPDATE queueti.topics SET delay_seconds = 600, ttl_seconds = 60 WHERE name = $1', [
    queue,
  ]);
  const message = await get(`/api/messages/${(await publish(queue, 'x')).id}`);
  expect(Math.round((Date.parse(message.expires_at) - Date.parse(message.created_at)) / 10_000)).toBe(66);
});

it('lists and counts scheduled messages apart from the lag', async () => {
  const topic = newTopic();
  await publish(topic, 'second', { delayMs: 2 * HOUR, key: 'k' });
  await publish(topic, 'first', { ...later, partition: 'p' });
  expect(await scheduled(`topic=${topic}&payload_bytes=3`)).toMatchObject({
    total: 2,
    items: [{ payload: 'fir', payload_size: 5 }, { payload: 'sec' }],
  });
  expect(payloads((await scheduled(`topic=${topic}&key=k`)).items)).toEqual(['second']);
  expect(await scheduled(`partition=p`)).toMatchObject({ total: 1, items: [{ topic }] });
  expect(payloads((await scheduled(`limit=1&offset=1`)).items)).toEqual(['second']);
  await broker.http.get('/api/messages?status=scheduled&group=g').expect(400);
  expect(await get(`/api/topics/${topic}`)).toMatchObject({ scheduled: 2, lag: 0 });
  expect((await get('/api/stats')).topics).toContainEqual({ topic, status: 'scheduled', count: 2 });
  await advance(topic, HOUR);
  await receive(topic, 1);
  const { text } = await broker.http.get('/metrics').expect(200);
  expect(text).toContain(`queueti_scheduled_messages{topic="${topic}"} 1`);
  expect(text).toContain(`queueti_promoted_total{topic="${topic}"} 1`);
  expect(text).toContain('queueti_promoter_lag_seconds 0');
});

it('purges scheduled messages, by filter or all', async () => {
  const topic = newTopic();
  const purge = async (body: object) =>
    (await broker.http.post(`/api/topics/${topic}/purge`).send(body).expect(200)).body.deleted;
  for (const more of [{ key: 'a' }, { key: 'b' }, { partition: 'p' }, {}, {}])
    await publish(topic, 'x', { ...later, ...more });
  await publish(topic, 'now');
  expect(await purge({ statuses: ['expired'] })).toBe(0);
  expect(await purge({ statuses: ['scheduled'], key: 'a' })).toBe(1);
  await broker.http.delete(`/api/topics/${topic}/messages/by-key/b`).expect(200, { deleted: 1 });
  expect(
    (await broker.queen.delete(`/api/v1/queues/${topic}/clear?partition=p`).expect(200)).body.deleted,
  ).toBe(1);
  expect(await purge({})).toBe(3);
  expect(await scheduled(`topic=${topic}`)).toMatchObject({ total: 0, items: [] });
});

it('deletes them with their topic, and a new topic of that name gets none', async () => {
  const topic = newTopic();
  const { id } = await publish(topic, 'old', later);
  await broker.http.delete(`/api/topics/${topic}`).expect(204);
  await broker.http.get(`/api/messages/${id}`).expect(404);
  await publish(topic, 'new', { delayMs: 1 });
  await eventually(async () =>
    expect(await broker.sql('SELECT FROM queueti.staged WHERE id = $1', [id])).toEqual([]),
  );
  await promoted();
  expect(payloads(await take(topic))).toEqual(['new']);
});
