import { ADMIN, AUTH_ENV, createUser } from '../auth/accounts';
import { queenApi } from '../queen/queen-api';
import { type BrokerHandle, eventually, startBroker } from '../support';

let broker: BrokerHandle;
const admin = queenApi(() => broker, ADMIN);
const WINDOWS = {
  name: 'windows',
  source_queue_names: ['mine', 'theirs'],
  window_duration_ms: 100,
  window_grace_period_ms: 0,
};

async function userWith(...grants: string[]) {
  const user = await createUser(broker, ...grants);
  const streams = (path: string, body: object) =>
    broker.queen.post(`/streams/v1/${path}`).set(user.headers).send(body);
  return { ...user, ...queenApi(() => broker, user.headers), streams };
}

beforeAll(async () => {
  broker = await startBroker({ env: AUTH_ENV });
  for (const queue of ['mine', 'theirs']) {
    await admin.queue({}, { queue, namespace: queue, task: queue });
    await admin.push(queue, [1, 2]);
    const [message] = await admin.pop(queue, { consumerGroup: 'shared', batch: 1 });
    await admin.ack(message, 'dlq', { error: `secret of ${queue}` }).expect(200);
  }
  await admin.post('/stream/define', WINDOWS).expect(201);
});

it('shows figures only of the queues that the caller may read', async () => {
  const [reader, writer] = [await userWith('read mine'), await userWith('write *')];
  for (const path of [
    '/consumer-groups',
    '/consumer-groups/shared',
    '/consumer-groups/lagging?minLagSeconds=0',
    '/resources/queues',
    '/resources/partitions',
    '/resources/namespaces',
    '/resources/tasks',
    '/status',
    '/status/queues',
    '/analytics/worker-metrics',
  ]) {
    const { text } = await reader.get(path).expect(200);
    expect(text).toContain('mine');
    expect(text).not.toMatch(/theirs|secret/);
    await writer.get(path).expect(403);
  }
  expect((await reader.get('/resources/overview')).body).toMatchObject({ queues: 1, totalMessages: 2 });
  const { dataPoints } = (await reader.get('/status/analytics')).body;
  expect(dataPoints.reduce((sum: number, point: any) => sum + point.messages, 0)).toBe(2);

  for (const path of [
    '/resources/queues/theirs',
    '/resources/queues/none',
    '/status/queues/theirs',
    '/status/queues/theirs/messages',
    '/status?queue=theirs',
    '/analytics/postgres-stats',
  ]) {
    await reader.get(path).expect(403);
  }
  await reader.post('/stats/refresh').expect(403);
  await broker.queen.get('/api/v1/status').expect(401);
});

it('lets only the admin of a queue move or delete its groups', async () => {
  const [owner, worker] = [await userWith('admin mine'), await userWith('read *', 'write *')];
  const path = '/consumer-groups/shared';
  const start = { subscriptionTimestamp: '2020-01-01' };
  for (const [user, queue] of [
    [owner, 'theirs'],
    [worker, 'mine'],
  ] as const) {
    await user.post(`${path}/queues/${queue}/seek`, { toEnd: true }).expect(403);
    await user.post(`${path}/queues/${queue}/partitions/Default/seek`).expect(403);
    await user.remove(`${path}/queues/${queue}`).expect(403);
  }
  await worker.post(`${path}/subscription`, start).expect(403);
  await worker.remove(path).expect(403);

  expect((await owner.post(`${path}/subscription`, start).expect(200)).body.rowsUpdated).toBe(1);
  await owner.remove(path).expect(200);
  expect(Object.keys((await admin.get(path)).body)).toEqual(['theirs']);
});

it("keeps a query to those who may consume its source, and checks a cycle's lease and pushes", async () => {
  const worker = await userWith('consume mine streams.totals', 'write out');
  const [stranger, reader] = [await userWith('write theirs'), await userWith('read mine')];
  const query = { name: 'totals', source_queue: 'mine', config_hash: 'a' };
  const { query_id } = (await worker.streams('queries', query).expect(200)).body;
  const [own] = await worker.pop('mine', { consumerGroup: 'streams.totals' });
  const [foreign] = await admin.pop('mine', { consumerGroup: 'other' });
  const ids = { query_id, partition_id: own.partitionId };

  await stranger
    .streams('queries', { ...query, source_queue: 'theirs', config_hash: 'b', reset: true })
    .expect(403);
  await stranger.streams('state/get', ids).expect(403);
  await reader.streams('state/get', ids).expect(200);
  await reader.streams('cycle', ids).expect(403);
  await worker.streams('cycle', { ...ids, ack: foreign }).expect(403);
  await worker.streams('cycle', { ...ids, push_items: [{ queue: 'theirs' }] }).expect(403);
  await broker.queen.delete('/streams/v1/queries/totals').set(worker.headers).expect(403);
  expect(
    (await worker.streams('cycle', { ...ids, ack: own, push_items: [{ queue: 'out' }] })).body.success,
  ).toBe(true);
});

it('gives windows only to a consumer of every source, and ends its poll with its grant', async () => {
  const half = await userWith('write mine', 'admin mine');
  const consumer = await userWith('consume mine g', 'consume theirs g');
  const poll = { streamName: 'windows', consumerGroup: 'g', timeout: 20_000 };
  const { window } = (await consumer.post('/stream/poll', poll).expect(200)).body;
  const lease = { windowId: window.id, leaseId: window.leaseId };

  await half.post('/stream/define', { ...WINDOWS, source_queue_names: ['mine'] }).expect(403);
  await half.remove('/stream/windows').expect(403);
  await half.post('/stream/poll', poll).expect(403);
  await half
    .post('/stream/seek', { streamName: 'windows', consumerGroup: 'g', timestamp: '2020-01-01' })
    .expect(403);
  await half.post('/stream/renew-lease', { leaseId: lease.leaseId }).expect(403);
  await half.post('/stream/ack', lease).expect(403);
  await consumer.post('/stream/poll', { ...poll, consumerGroup: 'other' }).expect(403);

  await admin
    .post('/stream/define', { ...WINDOWS, name: 'slow', window_grace_period_ms: 3_600_000 })
    .expect(201);
  const waiting = consumer.post('/stream/poll', { ...poll, streamName: 'slow' }).then(({ status }) => status);
  await eventually(async () => (await broker.sql('SELECT FROM queueti.window_groups')).length === 2);
  await broker.http.delete(`/api/users/${consumer.id}/grants/${consumer.grantIds[0]}`).set(ADMIN);
  expect(await waiting).toBe(403);
});
