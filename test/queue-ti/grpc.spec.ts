import { randomUUID } from 'node:crypto';
import { status } from '@grpc/grpc-js';
import { startBroker, type TestBroker } from '../support';
import { fill, newTopic, numberOf, range, refusalOf, register, take } from './helpers';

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
