import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { AUTH_ENV, createUser } from '../auth/accounts';
import { eventually, startBroker, type TestBroker } from '../support';
import { configure, fill, newTopic, numberOf, range, refusalOf, register, take } from './helpers';

const payload = Buffer.from('x');

let broker: TestBroker;
let topic: string;
const call = (method: string, request: object) => broker.grpc.call(method, request);
const codeOf = async (method: string, request: object) => (await refusalOf(call(method, request)))[0];

beforeAll(async () => {
  broker = await startBroker();
});
beforeEach(() => {
  topic = newTopic();
});

describe('groups', () => {
  const ackAll = async (consumerGroup: string) => {
    const ids = (await take(broker, topic, { consumerGroup })).map(({ id }) => id);
    expect(await call('BatchAck', { ids, consumerGroup })).toEqual({ failures: [] });
    return ids;
  };

  test('each group gets every message, beside plain consumers and even if it registers late', async () => {
    await register(broker, topic, 'early');
    const ids = await fill(broker, topic, 3);
    expect(await ackAll('default')).toEqual(ids);
    expect(await ackAll('')).toEqual([]);
    await register(broker, topic, 'late');
    expect(await ackAll('early')).toEqual(ids);
    expect(await ackAll('late')).toEqual(ids);
  });

  test("a group's failure goes to the dead letters, which it reads under its own name", async () => {
    await configure(broker, topic, { max_retries: 1 });
    await register(broker, topic, 'fails');
    await register(broker, topic, 'works');
    const [id] = await fill(broker, topic, 1, () => ({ key: 'k' }));
    await take(broker, topic, { consumerGroup: 'fails' });
    await call('Nack', { id, consumerGroup: 'fails' });
    expect(await take(broker, `${topic}.dlq`, { consumerGroup: 'fails' })).toMatchObject([{ key: 'k' }]);
    expect(await ackAll('works')).toEqual([id]);
  });

  test('a group is registered by its first claim, and no other group acks its messages away', async () => {
    expect(await take(broker, topic, { consumerGroup: 'late' })).toEqual([]);
    const ids = await fill(broker, topic, 5);
    expect(await ackAll('quick')).toEqual(ids);
    expect(await ackAll('late')).toEqual(ids);
    await broker.http.get(`/api/topics/${topic}/consumer-groups`).expect({ items: ['late', 'quick'] });
  });

  test('a message has no TTL unless one is set', async () => {
    const [id] = await fill(broker, topic, 1);
    expect((await broker.http.get(`/api/messages/${id}`).expect(200)).body.expires_at ?? null).toBeNull();
  });

  test('every group ends up with the latest value of a key', async () => {
    await register(broker, topic, 'a');
    await register(broker, topic, 'b');
    await call('Enqueue', { topic, key: 'k', payload: Buffer.from('1') });
    await ackAll('a');
    await call('Enqueue', { topic, key: 'k', payload: Buffer.from('2') });
    for (const consumerGroup of ['a', 'b']) {
      expect((await take(broker, topic, { consumerGroup })).map(numberOf).at(-1)).toBe(2);
    }
  });
});

describe('topic settings', () => {
  test('max_depth counts messages in flight, and lets an overwrite through', async () => {
    await configure(broker, topic, { max_depth: 2 });
    const [id] = await fill(broker, topic, 2, (index) => ({ key: `k${index}` }));
    await call('Dequeue', { topic });
    expect(await codeOf('Enqueue', { topic, payload })).toBe(status.RESOURCE_EXHAUSTED);
    await broker.http.post('/api/messages').send({ topic, payload: 'x' }).expect(429);
    await call('Enqueue', { topic, payload, key: 'k1' });
    await call('Ack', { id });
    await call('Enqueue', { topic, payload });
  });

  test('the TTL stops delivery, but work in flight may finish', async () => {
    await configure(broker, topic, { message_ttl_seconds: 2 });
    await fill(broker, topic, 2);
    const { id, createdAt } = await call('Dequeue', { topic });
    await eventually(() => Date.now() > (createdAt.seconds + 3) * 1000);
    expect(await take(broker, topic)).toEqual([]);
    await call('Ack', { id });
  });

  test('max_retries 0 is no limit', async () => {
    await configure(broker, topic, { max_retries: 0 });
    const [id] = await fill(broker, topic, 1);
    for (const retryCount of range(5)) {
      expect(await call('Dequeue', { topic })).toMatchObject({ retryCount, maxRetries: 0 });
      await call('Nack', { id });
    }
  });

  test("a topic's retry delay and visibility timeout apply", async () => {
    await configure(broker, topic, { retry_delay_ms: 600_000, visibility_timeout_seconds: 77 });
    const [id] = await fill(broker, topic, 1);
    expect(await call('Dequeue', { topic })).toMatchObject({ leaseSeconds: 77 });
    await call('Nack', { id });
    expect(await take(broker, topic)).toEqual([]);
  });
});

describe('a second broker, with its own settings', () => {
  let strict: TestBroker;

  beforeAll(async () => {
    const env = {
      QUEUETI_QUEUE_REQUIRE_TOPIC_REGISTRATION: 'true',
      QUEUETI_QUEUE_AUTO_REGISTER_GROUPS: 'false',
      QUEUETI_QUEUE_MAX_RETRIES: '10',
    };
    strict = await startBroker({ env, database: broker.database });
  });

  test('takes messages and groups only for a topic with a config', async () => {
    const group = { consumer_group: 'g' };
    expect((await refusalOf(fill(strict, topic, 1)))[0]).toBe(status.FAILED_PRECONDITION);
    await strict.http.post('/api/messages').send({ topic, payload: 'x' }).expect(422);
    await strict.http.post(`/api/topics/${topic}/consumer-groups`).send(group).expect(422);
    await register(strict, `${topic}.dlq`, 'g');
    expect(await take(strict, topic)).toEqual([]);

    await configure(broker, topic, {});
    await fill(strict, topic, 1);
    await register(strict, topic, 'g');
    await broker.http.delete(`/api/topic-configs/${topic}`).expect(204);
    await eventually(() => refusalOf(fill(strict, topic, 1)));
  });

  test('tells the consumer of an unregistered group how to register it', async () => {
    await fill(broker, topic, 2);
    const advice = expect.stringContaining(`POST /api/topics/${topic}/consumer-groups`);
    const request = { topic, consumerGroup: 'new' };
    const refusal = [status.FAILED_PRECONDITION, advice];
    expect(await refusalOf(take(strict, topic, { ...request, waitMs: 60_000 }))).toEqual(refusal);
    expect(await refusalOf(once(strict.grpc.subscribe(request), 'data'))).toEqual(refusal);
    const reply = await strict.http.post('/api/messages/dequeue').send({ topic, consumer_group: 'new' });
    expect([reply.status, reply.body.error]).toEqual([422, advice]);

    await register(broker, topic, 'new');
    expect(await take(strict, topic, request)).toHaveLength(2);
    expect(await take(strict, `${topic}.dlq`, { consumerGroup: 'new' })).toEqual([]);

    const stream = strict.grpc.subscribe(request);
    await Promise.all([once(stream, 'data'), fill(broker, topic, 1)]);
    const ended = once(stream, 'error');
    await broker.http.delete(`/api/topics/${topic}/consumer-groups/new`).expect(204);
    expect((await ended)[0]).toMatchObject({ code: status.FAILED_PRECONDITION });
  });

  test('gives as many attempts as queue.max_retries alone says', async () => {
    await fill(broker, topic, 1);
    for (let attempt = 0; attempt < 10; attempt++) {
      const [{ id, retryCount }] = await take(strict, topic);
      expect(retryCount).toBe(attempt);
      await strict.grpc.call('Nack', { id });
    }
    expect([await take(strict, topic), (await take(strict, `${topic}.dlq`)).length]).toEqual([[], 1]);
  });

  test('shares one throughput limit, which empty polls do not spend', async () => {
    await configure(broker, topic, { throughput_limit: 10 });
    await take(broker, topic);
    await take(strict, topic);
    await fill(broker, topic, 500);
    const startedAt = performance.now();
    let delivered = (await take(broker, topic)).length;
    expect(delivered).toBe(10);
    while (delivered < 20) {
      const claims = await Promise.all([broker, strict].map((one) => take(one, topic, { waitMs: 30_000 })));
      delivered += claims.flat().length;
    }
    expect(delivered).toBeLessThanOrEqual(10 + (10 * (performance.now() - startedAt)) / 1000);
  });
});

test('with auth on, every topic of a batch is checked, also when an id or a receipt names it', async () => {
  const guarded = await startBroker({ env: AUTH_ENV, database: broker.database });
  const secret = newTopic();
  const { headers } = await createUser(guarded, `write ${topic}`);
  const asUser = (method: string, request: object) => guarded.grpc.call(method, request, headers);
  const [[own], [foreign]] = [await fill(broker, topic, 1), await fill(broker, secret, 1)];
  await take(broker, topic);
  const [{ receipt }] = await take(broker, secret);
  const messages = [
    { topic, payload },
    { topic: secret, payload },
  ];

  expect((await refusalOf(guarded.grpc.call('Enqueue', {})))[0]).toBe(status.UNAUTHENTICATED);
  for (const [method, request] of [
    ['BatchEnqueue', { messages }],
    ['Transact', { messages }],
    ['Transact', { acks: [{ id: own }, { id: foreign }] }],
    ['Nack', { id: foreign }],
    ['ExtendLease', { receipt }],
    ['BatchDequeue', { topic: secret.repeat(5000), count: 1 }],
  ] as const) {
    expect([method, (await refusalOf(asUser(method, request)))[0]]).toEqual([
      method,
      status.PERMISSION_DENIED,
    ]);
  }
  const { failures } = await asUser('BatchAck', { ids: [foreign, own] });
  expect(failures).toMatchObject([{ index: 0, code: status.PERMISSION_DENIED }]);
  expect(await take(broker, topic)).toEqual([]);
  await call('Ack', { id: foreign, receipt });
});
