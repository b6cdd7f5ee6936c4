import { startBroker, type TestBroker } from '../support';
import { HOUR, newTopic, payloads, stagingApi } from './helpers';

let broker: TestBroker;
const { publish, cancel, take, receive, advance, promoted } = stagingApi(() => broker);
const later = { delayMs: HOUR };
const configure = (topic: string, body: object) =>
  broker.http.put(`/api/topic-configs/${topic}`).send(body).expect(200);
const queenConfigure = (queue: string, options: object) =>
  broker.queen.post('/api/v1/configure').send({ queue, options }).expect(200);

beforeAll(async () => {
  broker = await startBroker({
    env: {
      QUEUETI_QUEUE_PROMOTE_INTERVAL: '20ms',
      QUEUETI_ENCRYPTION_KEY: 'ab'.repeat(32),
      QUEUETI_LIMITS_SCHEDULED_MESSAGES: '3000',
    },
  });
});

afterEach(async () => {
  const miscounted = `SELECT * FROM queueti.staged_counts c
    WHERE messages <> (SELECT count(*) FROM queueti.staged WHERE topic_id = c.topic_id AND admitted)`;
  expect(await broker.sql(miscounted)).toEqual([]);
});

describe('a delayed message', () => {
  it('waits without blocking its partition, and arrives whole with the id that its publish gave', async () => {
    const topic = newTopic();
    const content = { partition: 'p', key: 'k', metadata: { a: 'b' }, transactionId: 't' };
    const { id } = await publish(topic, 'later', { ...later, ...content });
    await publish(topic, 'now', { partition: 'p' });
    const [first, ...rest] = await take(topic);
    expect([first.payload, rest]).toEqual(['now', []]);
    await broker.grpc.call('Ack', { id: first.id });
    await advance(topic, HOUR);
    expect(await receive(topic, 1)).toMatchObject([{ payload: 'later', originalId: id, ...content }]);
  });

  it('is never early, and goes by its time rather than its arrival', async () => {
    const topic = newTopic();
    const [{ ms }] = await broker.sql(`SELECT ceil(extract(epoch FROM now()) * 1000)::float8 + 300 AS ms`);
    const deliverAt = { seconds: Math.floor(ms / 1000), nanos: (ms % 1000) * 1e6 };
    const messages = [
      { payload: Buffer.from('third'), delayMs: 400 },
      { payload: Buffer.from('first'), deliverAt: { seconds: 1 } },
      { payload: Buffer.from('second'), deliverAt },
    ];
    await broker.grpc.call('BatchEnqueue', { topic, messages });
    const received = await receive(topic, 3);
    expect(payloads(received)).toEqual(['first', 'second', 'third']);
    const { seconds, nanos } = received[1].createdAt;
    expect(seconds * 1000 + nanos / 1e6).toBeGreaterThanOrEqual(ms);
  });

  it('replaces the scheduled one with its key in its partition', async () => {
    const topic = newTopic();
    const first = await publish(topic, 'old', { ...later, key: 'k', transactionId: 'one' });
    await publish(topic, 'other', { ...later, key: 'k', partition: 'p' });
    expect((await publish(topic, 'new', { delayMs: 2 * HOUR, key: 'k' })).id).toBe(first.id);
    expect(await publish(topic, 'old', { ...later, key: 'k', transactionId: 'one' })).toEqual({
      id: first.id,
      duplicate: true,
    });
    await advance(topic, HOUR);
    await promoted();
    expect(payloads(await take(topic))).toEqual(['other']);
    await advance(topic, HOUR);
    expect(payloads(await receive(topic, 1))).toEqual(['new']);
  });

  it('shares transaction ids with the log', async () => {
    const topic = newTopic();
    const plain = await publish(topic, 'a', { transactionId: 'a' });
    const delayed = await publish(topic, 'b', { ...later, transactionId: 'b' });
    for (const when of [{}, later]) {
      expect(await publish(topic, 'x', { ...when, transactionId: 'a' })).toEqual({
        id: plain.id,
        duplicate: true,
      });
      expect(await publish(topic, 'x', { ...when, transactionId: 'b' })).toEqual({
        id: delayed.id,
        duplicate: true,
      });
    }
    await advance(topic, HOUR);
    await promoted();
    expect(payloads(await take(topic))).toEqual(['a', 'b']);
  });

  it('is stored once when its batch is sent again, even after it fell due', async () => {
    const topic = newTopic();
    const messages = [later, {}, later].map((when, index) => ({ payload: Buffer.from(`${index}`), ...when }));
    const send = async () => (await broker.grpc.call('BatchEnqueue', { topic, messages, batchId: 'b' })).ids;
    const ids = await send();
    expect(await send()).toEqual(ids);
    await advance(topic, HOUR);
    await promoted();
    expect(await send()).toEqual(ids);
    await advance(topic, HOUR);
    await promoted();
    expect(payloads(await take(topic))).toEqual(['1', '0', '2']);
  });

  it("commits with a transaction's acks, or not at all", async () => {
    const topic = newTopic();
    await publish(topic, 'in');
    const request = {
      acks: [{ id: (await take(topic))[0].id }],
      messages: [{ topic, payload: Buffer.from('out'), ...later }],
    };
    await broker.grpc.call('Transact', request);
    await expect(broker.grpc.call('Transact', request)).rejects.toMatchObject({ code: 10 });
    expect(await take(topic)).toEqual([]);
    await advance(topic, HOUR);
    await promoted();
    expect(payloads(await take(topic))).toEqual(['out']);
  });

  it('is encrypted while it waits', async () => {
    const topic = newTopic();
    await queenConfigure(topic, { encryptionEnabled: true });
    const { id } = await publish(topic, 'secret', later);
    const [row] = await broker.sql('SELECT payload FROM queueti.staged WHERE id = $1', [id]);
    expect(row.payload.includes('secret')).toBe(false);
    await advance(topic, HOUR);
    expect(payloads(await receive(topic, 1))).toEqual(['secret']);
  });

  it("counts toward the topic's depth, and is promoted even past a lowered limit", async () => {
    const topic = newTopic();
    await configure(topic, { max_depth: 2 });
    await publish(topic, 'a', later);
    await publish(topic, 'b', later);
    for (const when of [{}, later])
      await expect(publish(topic, 'c', when)).rejects.toThrow('its limit is 2 messages');
    await configure(topic, { max_depth: 1 });
    await advance(topic, HOUR);
    expect(payloads(await receive(topic, 2))).toEqual(['a', 'b']);
  });

  it('is refused past the limit of scheduled messages, and a flood keeps its order', async () => {
    const topic = newTopic();
    const texts = Array.from({ length: 3000 }, (_, index) => `${index}`);
    await broker.grpc.call('BatchEnqueue', {
      topic,
      messages: texts.map((text) => ({ payload: Buffer.from(text), ...later })),
    });
    await expect(publish(topic, 'x', later)).rejects.toThrow('its limit is 3000 scheduled messages');
    const second = await startBroker({
      database: broker.database,
      env: { QUEUETI_QUEUE_PROMOTE_INTERVAL: '5ms' },
    });
    await advance(topic, HOUR);
    expect(payloads(await receive(topic, 3000))).toEqual(texts);
    await second.stop();
  });

  it.each([
    [{ delayMs: 1, deliverAt: { seconds: 1 } }, 'not both'],
    [{ delayMs: 2 ** 50 }, 'delay_ms must be'],
    [{ deliverAt: { seconds: 2 ** 50 } }, 'deliver_at must be'],
  ])('is refused with %j', async (when, reason) => {
    await expect(publish(newTopic(), 'x', when)).rejects.toThrow(reason);
  });
});

describe('a cancel', () => {
  it('takes a message back while it is staged or waiting, and not once it has been handed out', async () => {
    const topic = newTopic();
    const [staged, due, held] = [
      await publish(topic, 'a', { delayMs: 2 * HOUR }),
      await publish(topic, 'b', later),
      await publish(topic, 'c', later),
    ];
    const plain = await publish(topic, 'd');
    await cancel(staged.id);
    await advance(topic, HOUR);
    await promoted();
    await cancel(due.id);
    await cancel(plain.id);
    expect(payloads(await take(topic))).toEqual(['c']);
    await expect(cancel(held.id)).rejects.toMatchObject({ code: 10 });
    for (const { id } of [staged, due, plain, { id: 'nonsense' }])
      await expect(cancel(id)).rejects.toMatchObject({ code: 5 });
  });

  it('and a delivery never both succeed, and never both fail', async () => {
    const topic = newTopic();
    const messages = Array.from({ length: 60 }, (_, index) => ({
      payload: Buffer.from('x'),
      delayMs: 1 + index,
    }));
    const { ids } = await broker.grpc.call('BatchEnqueue', { topic, messages });
    const ended: string[] = [];
    const consume = async (count: number) =>
      ended.push(...(await take(topic, count)).map((message) => message.originalId));
    for (const id of ids) {
      await Promise.all([
        consume(1),
        cancel(id).then(
          () => ended.push(id),
          (error) => expect(error.code).toBe(10),
        ),
      ]);
    }
    await consume(100);
    expect(ended.sort()).toEqual(ids.toSorted());
  });
});

it('keeps the id that its publish returned through the dead letters and a requeue', async () => {
  const topic = newTopic();
  const { id } = await publish(topic, 'x', { delayMs: 1 });
  const [first] = await receive(topic, 1);
  await broker.grpc.call('Nack', { id: first.id, deadLetter: true });
  const letters = await broker.http.get('/api/dead-letters').query({ topic }).expect(200);
  expect(letters.body.items).toMatchObject([{ original_id: id }]);
  await broker.http.post('/api/dead-letters/requeue').send({ topic, all: true }).expect(200);
  expect(await receive(topic, 1)).toMatchObject([{ originalId: id }]);
});
