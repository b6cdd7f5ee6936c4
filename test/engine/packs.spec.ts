import { randomBytes } from 'node:crypto';
import { operationsApi } from '../operations/operations-api';
import { type Popped, queenApi } from '../queen/queen-api';
import { fill, newTopic, range, register, take } from '../queue-ti/helpers';
import { eventually, startBroker, type TestBroker } from '../support';

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);
const queen = queenApi(() => broker);

const enqueue = (messages: object[]) => broker.grpc.call('BatchEnqueue', { topic, messages });
const sentPartOf = ({ payload, metadata, transactionId, key }: any) => ({
  payload,
  metadata,
  transactionId,
  key,
});

/** Neighbours differ in which fields they have. A payload starts with a byte that is never text. */
function mixed(sizes: number[]) {
  return sizes.map((size, n) => ({
    payload: randomBytes(size).fill(0xff, 0, 1),
    metadata: n % 3 === 1 ? { n: `${n}`, ünï: '{"✓",\\}' } : {},
    transactionId: n % 2 === 1 ? `{"ïd",\\${n}}` : undefined,
    key: n === 70 ? 'alone' : undefined,
  }));
}

async function rowsOf(table: 'packs' | 'remembered_ids' | 'spent_ids'): Promise<number> {
  const sql = `SELECT count(*) FROM queueti.${table} r JOIN queueti.topics t ON t.id = r.topic_id WHERE name = $1`;
  return (await broker.sql(sql, [topic]))[0].count;
}

async function remove({ partitionId, transactionId }: Popped) {
  const path = `/messages/${partitionId}/${encodeURIComponent(transactionId)}`;
  expect((await queen.remove(path).expect(200)).body.success).toBe(true);
}

async function consumeAll() {
  await api.ack(await take(broker, topic));
  await eventually(async () => expect(await api.stored(topic)).toBe(0));
}

async function outliveDedupeWindow() {
  await broker.sql(`
    UPDATE queueti.spent_ids SET created_at = created_at - interval '1 hour';
    UPDATE queueti.remembered_ids SET remembered_at = remembered_at - interval '1 hour'`);
  await eventually(async () => expect(await rowsOf('spent_ids')).toBe(0));
}

beforeAll(async () => {
  broker = await startBroker({ env: { QUEUETI_QUEUE_REAP_INTERVAL: '100ms' } });
});
beforeEach(() => {
  topic = newTopic();
});

describe('messages that share a row', () => {
  it('come back as gRPC sent them, through both protocols, wherever a claim cuts the row', async () => {
    const sizes = [...range(140).map((n) => 1 + (n % 5)), 255, 256, 3000, 876, 3878, 3879, 1, 70_000, 1, 2];
    const sent = mixed(sizes);
    for (const group of ['grpc', 'queen']) await register(broker, topic, group);
    const { ids } = await enqueue(sent);
    expect(await rowsOf('packs')).toBeLessThan(20);

    const taken = [];
    for (const count of [1, 7, 56, 3, 1000])
      taken.push(...(await take(broker, topic, { consumerGroup: 'grpc', count })));
    expect(taken.map(sentPartOf)).toEqual(sent);
    expect(taken.map(({ id }) => id)).toEqual(ids);

    const popped = await queen.pop(topic, { consumerGroup: 'queen', batch: 1000 });
    expect(popped.map((m) => [m.id, m.data, m.metadata ?? {}, m.transactionId])).toEqual(
      sent.map((m, n) => [ids[n], m.payload.toString('base64'), m.metadata, m.transactionId ?? ids[n]]),
    );
  });

  it('come back as Queen pushed them, with their trace ids, also after one is deleted', async () => {
    const items = range(6).map((n) => ({
      queue: topic,
      payload: { n, text: 'é'.repeat(n * 50) },
      transactionId: ['NULL', 'a,b', 'c', '"', 'e', '{}'][n],
      traceId: n % 2 === 0 ? `trace "${n}"` : undefined,
    }));
    const pushedPartOf = (m: Popped) => ({
      queue: topic,
      payload: m.data,
      transactionId: m.transactionId,
      traceId: m.traceId || undefined,
    });
    for (const group of ['before', 'after', 'grpc']) await register(broker, topic, group);
    await queen.post('/push', { items }).expect(201);
    expect(await rowsOf('packs')).toBe(1);
    const popped = await queen.pop(topic, { consumerGroup: 'before' });
    expect(popped.map(pushedPartOf)).toEqual(items);
    expect((await take(broker, topic, { consumerGroup: 'grpc' })).map((m) => String(m.payload))).toEqual(
      items.map(({ payload }) => JSON.stringify(payload)),
    );

    await remove(popped[2]);
    expect((await queen.pop(topic, { consumerGroup: 'after' })).map(pushedPartOf)).toEqual(
      items.toSpliced(2, 1),
    );
  });

  it('stay whole when some between them are deleted', async () => {
    const sent = mixed([3, 1, 300, 5, 1, 7, 9]);
    for (const group of ['before', 'after']) await register(broker, topic, group);
    const { ids } = await enqueue(sent);
    const popped = await queen.pop(topic, { consumerGroup: 'before' });
    await remove(popped[3]);
    await remove(popped[5]);

    const kept = [0, 1, 2, 4, 6];
    const taken = await take(broker, topic, { consumerGroup: 'after' });
    expect(taken.map(sentPartOf)).toEqual(kept.map((n) => sent[n]));
    expect(taken.map(({ id }) => id)).toEqual(kept.map((n) => ids[n]));
  });

  it('stay whole, and keep their transaction ids, when some between them are acked and reaped', async () => {
    const sent = mixed([3, 1, 300, 5, 1, 7, 9, 2]);
    const { ids } = await enqueue(sent);
    const held = await take(broker, topic);
    await api.ack([held[0], held[2], held[3], held[6]]);
    await eventually(async () => expect(await api.stored(topic)).toBe(4));
    await outliveDedupeWindow();

    const kept = [1, 4, 5, 7];
    await broker.grpc.call('BatchNack', { messages: kept.map((n) => ({ id: ids[n], release: true })) });
    const taken = await take(broker, topic, { waitMs: 10_000 });
    expect(taken.map(sentPartOf)).toEqual(kept.map((n) => sent[n]));
    expect(taken.map(({ id }) => id)).toEqual(kept.map((n) => ids[n]));
    expect(await enqueue([sent[1], sent[7]])).toEqual({ ids: [ids[1], ids[7]], duplicates: [0, 1] });
  });
});

describe('a transaction id', () => {
  const numbered = (count: number) =>
    range(count).map((n) => ({ payload: Buffer.from('x'), transactionId: `t${n}` }));

  it('outlasts its message until the dedupe window ends, and then leaves no row', async () => {
    const sent = numbered(150);
    const { ids } = await enqueue(sent);
    await consumeAll();
    expect(await enqueue(sent)).toEqual({ ids, duplicates: range(150) });

    await outliveDedupeWindow();
    expect(await rowsOf('remembered_ids')).toBe(0);
    expect((await enqueue(sent)).duplicates).toEqual([]);
  });

  it('is forgotten apart from those of the rest of its row', async () => {
    const sent = numbered(3);
    await enqueue(sent);
    await remove((await queen.pop(topic))[1]);
    expect((await enqueue(sent)).duplicates).toEqual([0, 1, 2]);
    await outliveDedupeWindow();
    expect((await enqueue(sent)).duplicates).toEqual([0, 2]);
  });

  it('goes with its message if that has outlived the window', async () => {
    await fill(broker, topic, 3, (n) => ({ transactionId: `t${n}` }));
    await api.ageMessages(topic, '1 hour');
    expect((await enqueue(numbered(3))).duplicates).toEqual([0, 1, 2]);
    await consumeAll();
    expect([await rowsOf('remembered_ids'), await rowsOf('spent_ids')]).toEqual([0, 0]);
  });

  it('no longer names a message that an upsert has left without one', async () => {
    const [id] = await fill(broker, topic, 1, () => ({ key: 'k', transactionId: 'replaced' }));
    await queen.get('/messages/replaced').expect(200);
    await fill(broker, topic, 1, () => ({ key: 'k' }));
    await queen.get('/messages/replaced').expect(404);
    await queen.get(`/messages/${id}`).expect(200);
  });

  it('is known for the window once an upsert replaces it, and the last one for as long as the message', async () => {
    const upsert = (transactionId: string) =>
      broker.grpc.call('Enqueue', { topic, key: 'k', payload: Buffer.from(transactionId), transactionId });
    const { id } = await upsert('first');
    expect(await upsert('second')).toEqual({ id, duplicate: false });
    for (const repeat of ['first', 'second']) expect(await upsert(repeat)).toEqual({ id, duplicate: true });
    expect(await api.list(topic)).toMatchObject([{ id, payload: 'second' }]);

    await outliveDedupeWindow();
    await eventually(async () => expect(await rowsOf('remembered_ids')).toBe(1));
    expect(await upsert('second')).toEqual({ id, duplicate: true });
    expect(await upsert('first')).toEqual({ id, duplicate: false });

    await consumeAll();
    expect(await upsert('first')).toEqual({ id, duplicate: true });
    await outliveDedupeWindow();
    await eventually(async () => expect(await rowsOf('remembered_ids')).toBe(0));
  });
});
