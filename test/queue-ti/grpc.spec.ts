import { once } from 'node:events';
import { randomUUID } from 'node:crypto';
import { status } from '@grpc/grpc-js';
import { AUTH_ENV, createUser } from '../auth/accounts';
import { eventually, startBroker, type TestBroker } from '../support';
import { configure, fill, newTopic, numberOf, range, refusalOf, register, take } from './helpers';

const payload = Buffer.from('x');
const UUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/;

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

describe('single calls', () => {
  test('a message arrives as it was sent, and an ack ends it', async () => {
    const bytes = Buffer.from([0, 255, 128, 10]);
    const metadata = { source: 'checkout', ünï: '✓' };
    const { id } = await call('Enqueue', { topic, payload: bytes, metadata, key: 'k' });
    expect(id).toMatch(UUID);

    const message = await call('Dequeue', { topic });
    expect(message).toMatchObject({ id, topic, payload: bytes, metadata, key: 'k', partition: '' });
    expect(message).toMatchObject({ retryCount: 0, maxRetries: 3, leaseSeconds: 30 });
    expect(Math.abs(message.createdAt.seconds - Date.now() / 1000)).toBeLessThan(60);
    expect(await codeOf('Dequeue', { topic })).toBe(status.NOT_FOUND);

    await call('Ack', { id });
    expect(await refusalOf(call('Ack', { id }))).toEqual([
      status.NOT_FOUND,
      expect.stringContaining('already'),
    ]);
    expect(await codeOf('Nack', { id })).toBe(status.NOT_FOUND);
  });

  test('the third nack dead-letters, and a batch call reads the dead letter', async () => {
    const [id] = await fill(broker, topic, 1);
    for (const retryCount of range(3)) {
      expect(await call('Dequeue', { topic })).toMatchObject({ id, retryCount });
      await call('Nack', { id, error: 'bad\0byte' });
    }
    expect(await take(broker, topic)).toEqual([]);
    expect(await take(broker, `${topic}.dlq`)).toMatchObject([{ payload: Buffer.from('0'), retryCount: 0 }]);
  });

  test('a timeout redelivers and costs an attempt; only the new receipt counts', async () => {
    const [id] = await fill(broker, topic, 1);
    const first = await call('Dequeue', { topic, visibilityTimeoutSeconds: 1 });
    const [second] = await take(broker, topic, { waitMs: 30_000 });
    expect(second).toMatchObject({ id, retryCount: 1 });
    for (const method of ['Ack', 'Nack', 'ExtendLease']) {
      expect(await codeOf(method, { id, receipt: first.receipt })).toBe(status.NOT_FOUND);
    }
    await call('Ack', { id, receipt: second.receipt });
  });

  test('a release costs no attempt', async () => {
    const [id] = await fill(broker, topic, 1);
    await call('Dequeue', { topic });
    await call('Nack', { id, release: true });
    expect(await call('Dequeue', { topic })).toMatchObject({ id, retryCount: 0 });
  });

  test('a lease is extended from now, and never shortened', async () => {
    await fill(broker, topic, 1);
    const { receipt, createdAt } = await call('Dequeue', { topic });
    const { expiresAt } = await call('ExtendLease', { receipt, visibilityTimeoutSeconds: 600 });
    expect(expiresAt.seconds - createdAt.seconds).toBeGreaterThanOrEqual(600);
    expect(await call('ExtendLease', { receipt })).toEqual({ expiresAt });
  });

  test('the longest visibility timeout is accepted', async () => {
    await fill(broker, topic, 1);
    const { id, leaseSeconds } = await call('Dequeue', { topic, visibilityTimeoutSeconds: 2 ** 32 - 1 });
    expect(leaseSeconds).toBe(2 ** 32 - 1);
    await call('Ack', { id });
  });

  test('a key overwrites a waiting message, even an empty key, but not one in flight', async () => {
    const put = async (text: string) =>
      (await call('Enqueue', { topic, key: '', payload: Buffer.from(text) })).id;
    const id = await put('1');
    expect(await put('2')).toBe(id);
    expect((await take(broker, topic)).map(numberOf)).toEqual([2]);
    expect(await put('3')).not.toBe(id);
    await call('Nack', { id });
    expect((await take(broker, topic)).map(numberOf)).toEqual([2, 3]);
  });

  test('a transaction id is stored once', async () => {
    const request = { topic, payload, transactionId: 't-1', partition: 'p' };
    const { id, duplicate } = await call('Enqueue', request);
    expect(duplicate).toBe(false);
    expect(await call('Enqueue', request)).toEqual({ id, duplicate: true });
    expect(await take(broker, topic)).toMatchObject([{ id, transactionId: 't-1', partition: 'p' }]);
  });
});

describe('refusals', () => {
  const { INVALID_ARGUMENT, NOT_FOUND } = status;
  const t = 'refusals';

  test.each([
    ['Enqueue', { payload }, INVALID_ARGUMENT, 'topic'],
    ['Enqueue', { topic: t }, INVALID_ARGUMENT, 'payload'],
    ['Enqueue', { topic: 'a.dlq', payload }, INVALID_ARGUMENT, '.dlq'],
    ['Enqueue', { topic: 'a\0b', payload }, INVALID_ARGUMENT, 'topic'],
    ['Enqueue', { topic: 'a'.repeat(20_000), payload }, INVALID_ARGUMENT, 'topic'],
    ['Enqueue', { topic: t, payload, key: '\0' }, INVALID_ARGUMENT, 'key'],
    ['Enqueue', { topic: t, payload, partition: '\0' }, INVALID_ARGUMENT, 'partition'],
    ['Enqueue', { topic: t, payload, metadata: { a: '\0' } }, INVALID_ARGUMENT, 'metadata'],
    ['Enqueue', { topic: t, payload: Buffer.alloc(4 * 1024 * 1024) }, INVALID_ARGUMENT, 'payload'],
    ['BatchEnqueue', { topic: t }, INVALID_ARGUMENT, 'messages'],
    ['BatchEnqueue', { topic: t, messages: [{ payload }, {}] }, INVALID_ARGUMENT, 'messages[1].payload'],
    ['Dequeue', {}, INVALID_ARGUMENT, 'topic'],
    ['Dequeue', { topic: t, visibilityTimeoutSeconds: 0 }, INVALID_ARGUMENT, 'visibility_timeout_seconds'],
    ['Dequeue', { topic: t, consumerGroup: '\0' }, INVALID_ARGUMENT, 'consumer_group'],
    ['Dequeue', { topic: 'unknown' }, NOT_FOUND, 'no messages'],
    ['BatchDequeue', { count: 1 }, INVALID_ARGUMENT, 'topic'],
    ['BatchDequeue', { topic: t }, INVALID_ARGUMENT, 'count'],
    ['BatchDequeue', { topic: t, count: 1001 }, INVALID_ARGUMENT, 'count'],
    ['BatchDequeue', { topic: t, count: 1, visibilityTimeoutSeconds: 0 }, INVALID_ARGUMENT, 'visibility_'],
    ['Ack', {}, INVALID_ARGUMENT, 'id'],
    ['Nack', {}, INVALID_ARGUMENT, 'id'],
    ['Ack', { id: randomUUID() }, NOT_FOUND, 'not found'],
    ['Nack', { id: 'not-a-uuid\0' }, NOT_FOUND, 'not found'],
    ['Ack', { id: 'ffffffff-ffff-8fff-8fff-ffffffffffff' }, NOT_FOUND, 'not found'],
    ['BatchAck', { ids: ['a', 'b', 'c'], receipts: ['r', 's'] }, INVALID_ARGUMENT, 'receipts'],
    ['BatchAck', { ids: range(10_001).map(String) }, INVALID_ARGUMENT, 'ids'],
    ['ExtendLease', {}, INVALID_ARGUMENT, 'receipt'],
    ['ExtendLease', { receipt: 'nonsense' }, NOT_FOUND, 'receipt'],
    ['Transact', {}, INVALID_ARGUMENT, 'acks or messages'],
  ])('%s, case %#', async (method, request, code, text) => {
    expect(await refusalOf(call(method, request))).toEqual([code, expect.stringContaining(text)]);
  });

  test.each([
    [{}, 'topic'],
    [{ topic: '\0' }, 'topic'],
    [{ topic: t, visibilityTimeoutSeconds: 0 }, 'visibility_timeout_seconds'],
    [{ topic: t, window: 0 }, 'window'],
  ])('Subscribe %j', async (request, text) => {
    await expect(broker.grpc.subscribe(request).toArray()).rejects.toMatchObject({
      code: INVALID_ARGUMENT,
      details: expect.stringContaining(text),
    });
  });

  test('a trailer tells apart the reasons that share a status', async () => {
    const error = await call('Enqueue', { topic, payload: Buffer.alloc(4 * 1024 * 1024) }).catch(
      (thrown) => thrown,
    );
    expect(error.metadata.get('queueti-reason')).toEqual(['too_large']);
  });

  test('a payload that breaks the schema', async () => {
    const schema = { type: 'record', name: 'Order', fields: [{ name: 'total', type: 'long' }] };
    await broker.http
      .put(`/api/topic-schemas/${topic}`)
      .send({ schema_json: JSON.stringify(schema) })
      .expect(200);
    const refusal = await refusalOf(call('Enqueue', { topic, payload: Buffer.from('{}') }));
    expect(refusal).toEqual([INVALID_ARGUMENT, expect.stringContaining('total')]);
  });

  test('a message that is not in flight for the group named', async () => {
    await register(broker, topic, 'a');
    const [id] = await fill(broker, topic, 1);
    expect(await codeOf('Ack', { id, consumerGroup: 'a' })).toBe(NOT_FOUND);
    await take(broker, topic, { consumerGroup: 'a' });
    for (const consumerGroup of ['', 'b']) {
      expect(await codeOf('Ack', { id, consumerGroup })).toBe(NOT_FOUND);
      expect(await codeOf('Nack', { id, consumerGroup })).toBe(NOT_FOUND);
    }
    await call('Ack', { id, consumerGroup: 'a' });
  });
});

describe('batches', () => {
  test('one call publishes to several topics, all or nothing', async () => {
    const other = newTopic();
    const messages = [{ payload }, { topic: other, payload }];
    await refusalOf(call('BatchEnqueue', { topic, messages: [...messages, { topic: 'x.dlq', payload }] }));
    const { ids } = await call('BatchEnqueue', { topic, messages });
    expect([...(await take(broker, topic)), ...(await take(broker, other))].map(({ id }) => id)).toEqual(ids);
  });

  test('a batch sent again under its id is stored once', async () => {
    const request = { topic, batchId: 'b-1', messages: [{ payload }, { payload }] };
    const { ids } = await call('BatchEnqueue', request);
    expect(await call('BatchEnqueue', request)).toEqual({ ids, duplicates: [0, 1] });
    expect(await take(broker, topic)).toHaveLength(2);
  });

  test('entries of a settlement succeed or fail on their own', async () => {
    const ids = await fill(broker, topic, 4);
    const [{ receipt }] = await take(broker, topic);
    const acked = await call('BatchAck', { ids: [ids[0], 'junk', ids[1], ids[0], ''], receipts: [receipt] });
    expect(acked.failures).toMatchObject([
      { index: 1, code: status.NOT_FOUND },
      { index: 3, code: status.NOT_FOUND, message: expect.stringContaining('already') },
      { index: 4, code: status.INVALID_ARGUMENT },
    ]);
    const messages = [{ id: ids[2], receipt: randomUUID() }, { id: ids[2] }, { id: ids[3], release: true }];
    expect((await call('BatchNack', { messages })).failures).toMatchObject([{ index: 0 }]);
    expect(await take(broker, topic)).toMatchObject([{ retryCount: 1 }, { retryCount: 0 }]);
  });

  test('a reply is cut to what a default client can receive, and the rest stays unleased', async () => {
    const metadata = Object.fromEntries(range(600).map((index) => [`key-${index}`, 'v'.repeat(80)]));
    await fill(broker, topic, 1, () => ({ payload: Buffer.alloc(4000 * 1024), metadata }));
    await fill(broker, topic, 5, () => ({ payload: Buffer.alloc(1500 * 1024) }));
    const sizes = [];
    for (let round = 0; round < 4; round++) sizes.push((await take(broker, topic)).length);
    expect(sizes).toEqual([1, 2, 2, 1]);
  });

  test('a full batch with the longest names still fits a default client', async () => {
    const long = (text: string) => text.padEnd(255, '€');
    await fill(broker, long(topic), 1000, (index) => ({
      payload: Buffer.alloc(2000),
      partition: long('p'),
      key: long(`k${index}`),
      transactionId: long(`t${index}`),
    }));
    expect((await take(broker, long(topic))).length).toBeGreaterThan(500);
  });

  test('a waiting call gets the next message', async () => {
    const waiting = take(broker, topic, { waitMs: 60_000 });
    expect(await take(broker, topic, { waitMs: 50 })).toEqual([]);
    const [id] = await fill(broker, topic, 1);
    expect(await waiting).toMatchObject([{ id }]);
  });

  test('a named partition has one holder, and can be read alone', async () => {
    await fill(broker, topic, 4, (index) => ({ partition: index % 2 ? 'odd' : 'even' }));
    const [first] = await take(broker, topic, { count: 1, partition: 'odd' });
    expect(numberOf(first)).toBe(1);
    expect((await take(broker, topic)).map(numberOf)).toEqual([0, 2]);
    await call('Ack', { id: first.id });
    expect((await take(broker, topic)).map(numberOf)).toEqual([3]);
  });
});

describe('Transact', () => {
  test('acks and publishes together, and a resend does nothing', async () => {
    const next = newTopic();
    await fill(broker, topic, 1);
    const { id, receipt } = await call('Dequeue', { topic });
    const request = { acks: [{ id, receipt }], messages: [{ topic: next, payload }] };
    const { ids } = await call('Transact', request);
    expect(await codeOf('Transact', request)).toBe(status.ABORTED);
    expect((await take(broker, next)).map((message) => message.id)).toEqual(ids);
  });

  test('does nothing if any part is refused', async () => {
    const next = newTopic();
    const [id, waiting] = await fill(broker, topic, 2);
    await call('Dequeue', { topic });
    const messages = [{ topic: next, payload }];
    for (const bad of [{ id: waiting }, { id: randomUUID() }]) {
      expect(await codeOf('Transact', { acks: [{ id }, bad], messages })).toBe(status.ABORTED);
    }
    expect(await codeOf('Transact', { acks: [{ id, receipt: randomUUID() }], messages })).toBe(
      status.ABORTED,
    );
    const toDeadLetters = [{ topic: 'a.dlq', payload }];
    expect(await codeOf('Transact', { acks: [{ id }], messages: toDeadLetters })).toBe(
      status.INVALID_ARGUMENT,
    );
    expect(await take(broker, next)).toEqual([]);
    await call('Transact', { acks: [{ id }] });
  });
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
