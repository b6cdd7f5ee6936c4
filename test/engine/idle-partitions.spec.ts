import { status } from '@grpc/grpc-js';
import { ReaperService } from '../../src/reaper/reaper.service';
import { MANUAL_REAPING, operationsApi } from '../operations/operations-api';
import { queenApi } from '../queen/queen-api';
import {
  configure,
  fill,
  newTopic,
  numberOf,
  numbersOf,
  refusalOf,
  register,
  take,
} from '../queue-ti/helpers';
import { lockWaits, startBroker, type TestBroker } from '../support';
import { outlastDedupeWindow, reapNow } from './drive-time';

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);
const queen = queenApi(() => broker);

beforeAll(async () => {
  broker = await startBroker({ env: MANUAL_REAPING });
});
beforeEach(() => {
  topic = newTopic();
});
afterEach(async () => expect(await broker.sql('SELECT queueti.check_invariants()')).toEqual([]));

const publish = (...partitions: string[]) =>
  fill(broker, topic, partitions.length, (n) => ({ partition: partitions[n] }));
const partitionNames = async () =>
  (await api.get(`/topics/${topic}/partitions`)).items.map(({ name }) => name);

async function useAndRemove(...partitions: string[]) {
  const ids = await publish(...partitions);
  await api.ack(await take(broker, topic));
  await outlastDedupeWindow(broker, topic);
  return ids;
}

it('removes only named partitions that store nothing', async () => {
  await publish('Default', 'done', 'held', 'waiting');
  for (const partition of ['Default', 'done']) await api.ack(await take(broker, topic, { partition }));
  await take(broker, topic, { partition: 'held' });
  await outlastDedupeWindow(broker, topic);
  expect(await partitionNames()).toEqual(['Default', 'held', 'waiting']);
});

it('keeps an empty partition, and its transaction ids, for the dedupe window', async () => {
  const send = () =>
    broker.grpc.call('Enqueue', { topic, payload: Buffer.from('m'), partition: 'p', transactionId: 'once' });
  await send();
  await api.ack(await take(broker, topic));
  await reapNow(broker, topic);
  await api.updateRows('cursors', topic, `last_claim_at = now() - interval '1 day'`);
  await broker.sql('UPDATE queueti.partitions SET visit_at = now()');
  await broker.app.get(ReaperService).enforceTimeLimits();
  expect(await send()).toMatchObject({ duplicate: true });
});

describe('a publish to a partition that was just removed', () => {
  it('makes it anew, under other ids, for every door', async () => {
    const [old] = await useAndRemove('grpc', 'rest', 'queen', 'transact');
    expect(await partitionNames()).toEqual([]);
    const [id] = await publish('grpc');
    await broker.http.post('/api/messages').send({ topic, partition: 'rest', payload: '1' }).expect(201);
    await queen.push(topic, [2], 'queen');
    await broker.grpc.call('Transact', {
      messages: [{ topic, partition: 'transact', payload: Buffer.from('3') }],
    });

    expect(numbersOf(await take(broker, topic))).toEqual([0, 1, 2, 3]);
    expect((await refusalOf(broker.grpc.call('Ack', { id: old })))[0]).toBe(status.NOT_FOUND);
    await api.ack([{ id }]);
  });

  it('stores a batch once, in order, and fails no publish that shares its statement', async () => {
    await useAndRemove('gone');
    await publish('live');
    await api.ack(await take(broker, topic));
    const other = newTopic();
    const across = [other, topic].map((name) => ({
      topic: name,
      partition: 'gone',
      payload: Buffer.from('9'),
    }));
    await Promise.all([
      publish('live', 'gone', 'gone'),
      publish('live'),
      broker.grpc.call('BatchEnqueue', { messages: across }),
    ]);

    const gone = (await take(broker, topic, { partition: 'gone' })).map(numberOf);
    expect([gone.filter((n) => n < 9), gone.length]).toEqual([[1, 2], 3]);
    expect([(await take(broker, topic)).length, (await take(broker, other)).length]).toEqual([2, 1]);
  });

  it('succeeds when it was waiting for the removal to commit, and wakes a consumer of that partition', async () => {
    await publish('p');
    await api.ack(await take(broker, topic));
    await reapNow(broker, topic);
    const waiting = take(broker, topic, { partition: 'p', waitMs: 20_000 });
    const remover = await broker.database.connect();
    const [partition] = await broker.sql(
      'SELECT id, topic_id FROM queueti.partitions WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = $1)',
      [topic],
    );
    await remover.query(
      `BEGIN; SELECT queueti.remove_partitions(${partition.topic_id}, '{${partition.id}}')`,
    );
    const published = publish('p');
    await lockWaits(broker.database, 1);
    await remover.query('COMMIT');
    expect(await waiting).toMatchObject([{ id: (await published)[0] }]);
  });
});

it('requeues a dead letter whose partition is gone', async () => {
  await configure(broker, topic, { max_retries: 1 });
  await publish('p');
  await api.nack(await take(broker, topic));
  await outlastDedupeWindow(broker, topic);
  expect(await partitionNames()).toEqual([]);
  const [{ id }] = await api.list(`${topic}.dlq`);
  await broker.http.post(`/api/messages/${id}/requeue`).expect(204);
  expect(await take(broker, topic)).toMatchObject([{ partition: 'p' }]);
});

it('keeps running totals, and an exact depth', async () => {
  await configure(broker, topic, { max_depth: 3 });
  for (const round of [1, 2]) {
    await useAndRemove('a', 'a', 'b');
    expect(await api.get(`/topics/${topic}`)).toMatchObject({
      partitions: 0,
      appended: 3 * round,
      last_append_at: expect.any(String),
      groups: [{ settled: 3 * round, lag: 0, last_claim_at: expect.any(String) }],
    });
  }
  await register(broker, topic, 'late');
  await publish('a', 'b', 'c');
  expect((await refusalOf(publish('d')))[0]).toBe(status.RESOURCE_EXHAUSTED);
  expect(await api.get(`/topics/${topic}`)).toMatchObject({
    appended: 9,
    groups: [
      { settled: 6, lag: 3 },
      { settled: 0, lag: 3 },
    ],
  });
});

it('counts the depth anew when a limit is lifted and set again', async () => {
  await configure(broker, topic, { max_depth: 2 });
  await publish('a', 'b');
  await configure(broker, topic, {});
  await useAndRemove('c');
  await publish('a');
  await configure(broker, topic, { max_depth: 2 });
  await publish('a');
  expect((await refusalOf(publish('b')))[0]).toBe(status.RESOURCE_EXHAUSTED);
});

it("gives Queen's clients a new partition id, and refuses an ack or a seek in the old one", async () => {
  await publish('p');
  const [first] = await queen.pop(topic);
  await queen.ack(first).expect(200);
  await outlastDedupeWindow(broker, topic);
  expect(await queen.pop(topic, { partition: 'p' })).toEqual([]);
  await queen.post(`/consumer-groups/__QUEUE_MODE__/queues/${topic}/partitions/p/seek`).expect(404);

  await queen.push(topic, [1], 'p');
  const [second] = await queen.pop(topic);
  expect(second.partitionId).not.toBe(first.partitionId);
  expect((await queen.ack(first)).body).toMatchObject({ success: false });
  await queen.ack(second).expect(200);
});
