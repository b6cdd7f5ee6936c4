import { runQueueti } from '../cli/queueti';
import { eventually, startBroker, type TestBroker } from '../support';
import { MANUAL_REAPING, operationsApi, payloadsOf } from './operations-api';

const KEY = 'customer/hush-7';
const NOTHING = {
  scheduled: 0,
  pending: 0,
  processing: 0,
  failed: 0,
  expired: 0,
  archived: 0,
  dead_letters: 0,
  results: 0,
  traces: 0,
};

let broker: TestBroker;
const api = operationsApi(() => broker);

const configure = (topic: string, config: object) =>
  broker.http.put(`/api/topic-configs/${topic}`).send(config).expect(200);
const erase = (topic: string, key: unknown = KEY) =>
  broker.http.post(`/api/topics/${topic}/erase`).send({ key });
const publish = async (topic: string, fields: object = {}) =>
  (
    await broker.http
      .post('/api/messages')
      .send({ topic, payload: '"hush"', key: KEY, metadata: { name: 'hush' }, ...fields })
      .expect(201)
  ).body.id;
const claim = async (topic: string, consumerGroup = '') =>
  (
    await broker.grpc.call('BatchDequeue', {
      topic,
      consumerGroup,
      count: 100,
      visibilityTimeoutSeconds: 600,
    })
  ).messages;

async function trace(topic: string, transactionId: string) {
  const [{ id: partitionId }] = (await api.get(`/topics/${topic}/partitions`)).items;
  const { status } = await broker.queen
    .post('/api/v1/traces')
    .send({ transactionId, partitionId, data: { name: 'hush' } });
  expect(status).toBeLessThan(300);
}

/** The tables in which any row has the word, as text or as bytes. */
async function tablesWithSecret() {
  const rows = await broker.sql(
    `SELECT tablename FROM pg_tables WHERE schemaname = 'queueti'
       AND query_to_xml(format('SELECT t::text FROM queueti.%I t', tablename), true, false, '')::text ~ $1 ORDER BY 1`,
    [`hush|${Buffer.from('hush').toString('hex')}`],
  );
  return rows.map(({ tablename }) => tablename);
}

beforeAll(async () => {
  // A topic without a config parks what fails.
  const parking = { QUEUETI_QUEUE_DLQ_THRESHOLD: '0', QUEUETI_QUEUE_MAX_RETRIES: '1' };
  broker = await startBroker({ env: { ...MANUAL_REAPING, ...parking } });
});

it('erases every copy and nothing else, counts each kind, and leaves no byte in any table', async () => {
  await configure('orders', { replayable: true, max_retries: 1 });
  await publish('orders', { key: 'other', payload: 'kept', metadata: {} });
  await trace('orders', await publish('orders'));
  const [other, acked] = await claim('orders');
  await api.ack([other]);
  await broker.grpc.call('Ack', { id: acked.id });
  await publish('orders');
  await api.nack(await claim('orders'), 'hush is invalid');
  await eventually(async () => expect(await api.list('orders.dlq')).toHaveLength(1));
  await publish('orders');
  const [held] = await claim('orders');
  await broker.sql(
    `WITH result AS (
       INSERT INTO queueti.results (id, settled_at, expires_at, topic_id, group_id, key, value)
       SELECT $1, now(), now() + interval '1 hour', topic_id, group_id, $2, 'hush' FROM queueti.leases)
     INSERT INTO queueti.progress
     SELECT partition_id, last_offset, due_at, topic_id, group_id, id, NULL, 'hush' FROM queueti.leases`,
    [acked.id, KEY],
  );
  await publish('orders');
  await publish('orders', { partition: 'second' });
  await publish('orders', { partition: 'third', delay_ms: 3_600_000 });
  await publish('orders', { key: 'other', payload: 'waiting', metadata: {} });
  expect(await tablesWithSecret()).toEqual(
    expect.arrayContaining(['packs', 'progress', 'results', 'staged', 'traces']),
  );

  const { body } = await erase('orders').expect(200);
  // The dead letter's original is complete, and the reaper has not taken it yet.
  const counts = {
    scheduled: 1,
    pending: 2,
    processing: 1,
    archived: 2,
    dead_letters: 1,
    results: 1,
    traces: 1,
  };
  expect(body).toEqual({ ...NOTHING, ...counts });
  expect(await tablesWithSecret()).toEqual([]);
  await expect(broker.grpc.call('Ack', { id: held.id })).rejects.toMatchObject({ code: 5 });
  expect(await api.get('/topics/orders/message-log')).toMatchObject({
    total: 1,
    items: [{ payload: btoa('kept') }],
  });
  expect(payloadsOf(await claim('orders'))).toEqual(['waiting']);
  const records = (await api.get('/audit', { action: 'message.erase' })).items;
  expect(Object.fromEntries(records.map(({ topic, count }: any) => [topic, count]))).toEqual({
    orders: 8,
    'orders.dlq': 1,
  });
  expect((await erase('orders').expect(200)).body).toEqual(NOTHING);
});

it('erases expired and parked messages, from the command line', async () => {
  await publish('old');
  await api.nack(await claim('old'), 'hush');
  await publish('old');
  await api.outlive('old', '[2,2]');
  await api.post('/admin/expiry-reaper/run');
  const { stdout } = await runQueueti(['erase', 'old', KEY, '--json'], {
    env: { QUEUETI_URL: broker.httpUrl },
  });
  expect(JSON.parse(stdout)).toEqual({ ...NOTHING, failed: 1, expired: 1 });
  expect(await tablesWithSecret()).toEqual([]);
});

it('erases history that a group is reading again, and the trace of a message that is gone', async () => {
  await configure('history', { replayable: true });
  await publish('history');
  await api.ack(await claim('history'));
  await api.post('/topics/history/consumer-groups/default/seek', { to: 'start' });
  await trace('history', await publish('history', { transaction_id: 'traced' }).then(() => 'traced'));
  await api.post('/topics/history/purge', { transaction_id: 'traced' });
  expect((await erase('history').expect(200)).body).toEqual({ ...NOTHING, pending: 1, traces: 1 });
  expect(await tablesWithSecret()).toEqual([]);
});

it('erases a dead letter that is being requeued', async () => {
  await configure('racing', { max_retries: 1 });
  for (let round = 0; round < 5; round++) {
    await publish('racing');
    await api.nack(await claim('racing'));
    const [{ id }] = await api.list('racing.dlq');
    await Promise.all([erase('racing').expect(200), broker.http.post(`/api/messages/${id}/requeue`)]);
    expect((await api.stored('racing')) + (await api.stored('racing.dlq'))).toBe(0);
  }
});

it('refuses what would erase nothing by mistake', async () => {
  for (const key of ['', null, 7, 'a\0b']) await erase('history', key).expect(400);
  await erase('ordrs').expect(404);
  await erase('orders.dlq').expect(400);
});
