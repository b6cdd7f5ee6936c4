import { status } from '@grpc/grpc-js';
import { startBroker, type TestBroker } from '../support';
import { claim, publish, range, register } from './cluster';

let broker: TestBroker;

beforeAll(async () => {
  broker = await startBroker();
  await register(broker, 'mail', 'g');
  await publish(broker, 'mail', range(5));
});

const patch = (body: object, group = 'g') =>
  broker.http.patch(`/api/topics/mail/consumer-groups/${group}`).send(body);
const flowOf = async (topic: string) => (await broker.http.get(`/api/topics/${topic}/flow`).expect(200)).body;
const COUNT = 'rate_limit.count must be a whole number from 1 to 1000000';
const PER_MS = 'rate_limit.per_ms must be a whole number from 10 to 86400000';
const IN_FLIGHT = 'max_in_flight must be a whole number from 1 to 10000';
const SHARE = 'partition_concurrency must be a whole number from 1 to 10000';

it.each([
  ...[0, -1, 10_001, 1.5, '5', false, {}].map((value) => [{ max_in_flight: value }, IN_FLIGHT] as const),
  ...[0, 1_000_001, null, undefined].map(
    (count) => [{ rate_limit: { count, per_ms: 1000 } }, COUNT] as const,
  ),
  ...[9, 86_400_001, undefined].map(
    (ms) => [{ rate_limit: { count: 5, per_ms: ms }, max_in_flight: 1 }, PER_MS] as const,
  ),
  ...[5, 0, []].map((value) => [{ rate_limit: value }, 'an object with count and per_ms'] as const),
  [{ rate_limit: { count: 5, perMs: 1000 } }, 'perMs'] as const,
])('refuses %j, and changes nothing', async (body, problem) => {
  expect((await patch(body).expect(400)).body.error).toContain(problem);
  expect((await flowOf('mail')).groups).toEqual([
    { name: 'g', paused: false, rate_limit: null, max_in_flight: null },
  ]);
});

it.each([0, 10_001, 2.5, '2'])('refuses a partition_concurrency of %p', async (value) => {
  await broker.http
    .patch('/api/topic-configs/mail')
    .send({ partition_concurrency: value })
    .expect(400, { error: SHARE });
});

it('keeps partition_concurrency through a PUT that does not name it, and resets it at null', async () => {
  const config = '/api/topic-configs/tenants';
  await broker.http.put(config).send({ partition_concurrency: 4 }).expect(200);
  expect((await broker.http.put(config).send({ max_retries: 2 })).body.partition_concurrency).toBe(4);
  await broker.http.patch(config).send({ partition_concurrency: null }).expect(200);
  expect(await flowOf('tenants')).toMatchObject({ partition_concurrency: 1 });
});

it('names a topic or group that does not exist, and creates neither', async () => {
  await broker.http.post('/api/topics/typo/pause').expect(404, { error: 'topic "typo" does not exist' });
  await broker.http.get('/api/topics/typo/flow').expect(404);
  await patch({ max_in_flight: 1 }, 'typo').expect(404, {
    error: 'topic "mail" has no consumer group "typo"',
  });
  await broker.http.post('/api/topics/mail/pause').send({ consumer_group: 'typo' }).expect(404);
  expect(await flowOf('mail')).toMatchObject({ paused: false });
});

it('limits the plain group before its first claim', async () => {
  await publish(broker, 'plain', range(5));
  await broker.http.patch('/api/topics/plain/consumer-groups/default').send({ max_in_flight: 2 }).expect(200);
  expect(await claim(broker, 'plain')).toHaveLength(2);
});

it('changes only the limits that it names, and shows why a group waits', async () => {
  await patch({ rate_limit: { count: 2, per_ms: 4_000_000 } }).expect(200);
  await patch({ max_in_flight: 3 }).expect(200);
  await claim(broker, 'mail', { consumerGroup: 'g' });
  await broker.http.post('/api/topics/mail/pause').expect(200);
  const flow = {
    name: 'g',
    paused: false,
    paused_by: 'topic',
    rate_limit: { count: 2, per_ms: 4_000_000 },
    max_in_flight: 3,
    in_flight: 2,
    limited_by: 'rate_limit',
    limited_for_ms: expect.any(Number),
  };
  expect(await flowOf('mail')).toEqual({
    topic: 'mail',
    paused: true,
    paused_by: 'topic',
    partition_concurrency: 1,
    groups: [flow],
  });

  const metrics = (await broker.http.get('/metrics').expect(200)).text.split('\n');
  expect(metrics).toEqual(
    expect.arrayContaining([
      'queueti_deliveries_paused 0',
      'queueti_group_paused{topic="mail",group="g"} 1',
      'queueti_group_limited{topic="mail",group="g",limit="rate_limit"} 1',
      'queueti_group_limited{topic="mail",group="g",limit="max_in_flight"} 0',
      'queueti_group_rate_limit_per_second{topic="mail",group="g"} 0.0005',
      'queueti_group_max_in_flight{topic="mail",group="g"} 3',
      'queueti_group_in_flight{topic="mail",group="g"} 2',
    ]),
  );
  const { items } = (await broker.http.get('/api/audit').query({ topic: 'mail' }).expect(200)).body;
  expect(items.slice(0, 2)).toMatchObject([
    { action: 'flow.pause' },
    { action: 'group.limit', details: { group: 'g', max_in_flight: 3 } },
  ]);
});

it('does all of it through gRPC', async () => {
  const [topic, consumerGroup] = ['rpc', 'g'];
  const call = (name: string, fields = {}) => broker.grpc.call(name, { topic, ...fields });
  await register(broker, topic, 'g');
  await publish(broker, topic, range(9), { partition: 'p' });
  await call('SetLimits', { consumerGroup, maxInFlight: 2, rateLimit: { count: 3, perMs: 3_600_000 } });
  await call('SetPartitionConcurrency', { partitionConcurrency: 5 });
  expect(await call('Pause', { consumerGroup })).toMatchObject({
    paused: false,
    groups: [{ group: 'g', pausedBy: 'group' }],
  });
  expect(await claim(broker, topic, { consumerGroup })).toEqual([]);
  await call('Resume', { consumerGroup });
  expect(await claim(broker, topic, { consumerGroup })).toHaveLength(2);
  await call('SetLimits', { consumerGroup, liftMaxInFlight: true });
  expect(await claim(broker, topic, { consumerGroup })).toHaveLength(1);
  await call('Pause');
  expect(await call('GetFlow')).toMatchObject({
    pausedBy: 'topic',
    partitionConcurrency: 5,
    groups: [{ rateLimit: { count: 3, perMs: 3_600_000 }, limitedBy: 'rate_limit' }],
  });

  for (const [name, fields, details] of [
    ['SetLimits', { consumerGroup, maxInFlight: 0 }, IN_FLIGHT],
    ['SetLimits', { consumerGroup, rateLimit: { count: 1 } }, PER_MS],
    [
      'SetLimits',
      { consumerGroup, maxInFlight: 1, liftMaxInFlight: true },
      'give max_in_flight or lift_max_in_flight, not both',
    ],
    ['SetPartitionConcurrency', {}, SHARE],
  ] as const) {
    await expect(call(name, fields)).rejects.toMatchObject({ code: status.INVALID_ARGUMENT, details });
  }
});
