import { eventually, lockWaits, startBroker, type TestBroker } from '../support';
import { dataOf, queenApi } from './queen-api';

let broker: TestBroker;
const api = queenApi(() => broker);

const fetch = async (entries: object[], more: object = {}) =>
  (await api.post('/fetch', { entries, ...more }).expect(200)).body.entries;
const changed = async (entry: object) => {
  const { body } = await api.post('/partitions/changed', { entries: [entry] }).expect(200);
  return { ...body.entries[0], safeTime: body.safeTime };
};
const recordsOf = ({ records }: any) => records.map(({ offset, payload }: any) => [offset, payload]);
const namesOf = ({ partitions }: any) => partitions.map(({ name }: any) => name);

beforeAll(async () => {
  const env = {
    QUEUETI_QUEUE_REAP_INTERVAL: '20ms',
    QUEUETI_QUEUE_DEDUPE_WINDOW: '200ms',
    QUEUETI_ENCRYPTION_KEY: 'ab'.repeat(32),
  };
  broker = await startBroker({ env });
});

it('reads from an offset, over gaps, and leases nothing', async () => {
  const queue = await api.queue({ encryptionEnabled: true });
  const pushed = await api.push(queue, ['a', 'b', 'c', 'd'], 'p');
  const [{ id }] = (await changed({ queue })).partitions;
  for (const at of [0, 2]) await api.remove(`/messages/${id}/${pushed[at].transactionId}`).expect(200);

  const entries = await fetch([0, 1, 4, 5].map((offset) => ({ queue, partition: 'p', offset })));
  expect(entries.map(({ error }: any) => error)).toEqual([
    'OFFSET_OUT_OF_RANGE',
    undefined,
    undefined,
    'OFFSET_OUT_OF_RANGE',
  ]);
  expect(entries[1]).toMatchObject({
    logStartOffset: 1,
    highWatermark: 4,
    records: [{ transactionId: pushed[1].transactionId }, {}],
  });
  expect(entries.map(recordsOf)).toEqual([
    [],
    [
      [1, 'b'],
      [3, 'd'],
    ],
    [],
    [],
  ]);
  for (const entry of await fetch([{ queue, partition: 'other' }, { queue: 'none' }])) {
    expect(entry).toMatchObject({ records: [], error: 'UNKNOWN_TOPIC_OR_PARTITION' });
  }
  expect(dataOf(await api.pop(queue))).toEqual(['b', 'd']);
});

it('keeps within its bytes, but always gives a record', async () => {
  const queues = [await api.queue(), await api.queue()];
  for (const queue of queues) await api.push(queue, Array(5).fill('x'.repeat(1000)));
  const counts = async (entry: object, more: object) =>
    (
      await fetch(
        queues.map((queue) => ({ queue, ...entry })),
        more,
      )
    ).map(({ records }: any) => records.length);
  expect(await counts({}, { maxBytes: 1 })).toEqual([1, 0]);
  expect(await counts({ maxBytes: 2500 }, {})).toEqual([2, 2]);
  expect(await counts({}, { maxBytes: 7500 })).toEqual([5, 1]);
});

it('never gives a name the same offsets again after its idle partition was removed', async () => {
  const queue = await api.queue();
  let offset = 0;
  for (const payloads of [
    [1, 2],
    [3, 4, 5],
    [6, 7, 8, 9],
  ]) {
    await api.push(queue, payloads, 'p');
    const [entry] = await fetch([{ queue, partition: 'p', offset }]);
    expect(recordsOf(entry)).toEqual(payloads.map((payload) => [payload - 1, payload]));
    offset = entry.highWatermark;
    await api.remove(`/queues/${queue}/clear`).expect(200);
    await broker.sql(`UPDATE queueti.partitions SET visit_at = now() WHERE name = 'p'`);
    await eventually(async () =>
      expect(await fetch([{ queue, partition: 'p', offset }])).toMatchObject([
        { error: 'UNKNOWN_TOPIC_OR_PARTITION' },
      ]),
    );
  }
});

it('lists changed partitions in pages', async () => {
  const queue = await api.queue();
  for (const partition of ['c', 'a', 'b']) await api.push(queue, [1, 2], partition);
  const first = await changed({ queue, limit: 2 });
  expect(first.partitions).toMatchObject([{ name: 'c', lastOffset: 1, logStart: 0 }, { name: 'a' }]);
  expect(await changed({ queue, after: first.next })).toMatchObject({
    partitions: [{ name: 'b' }],
    next: null,
  });

  await broker.sql(`UPDATE queueti.partitions SET last_append_at = last_append_at - interval '1 hour'`);
  await api.push(queue, [3], 'a');
  expect(namesOf(await changed({ queue, since: first.safeTime }))).toEqual(['a']);
  expect(await changed({ queue: 'none' })).toMatchObject({ error: 'UNKNOWN_TOPIC_OR_PARTITION' });
});

it('lists and reads each priority of the default partition as a log of its own', async () => {
  const queue = await api.queue();
  for (const priority of [0, 2])
    await broker.http
      .post('/api/messages')
      .send({ topic: queue, payload: `${priority}`, priority })
      .expect(201);
  const names = namesOf(await changed({ queue }));
  expect(names).toEqual(['Default', 'Default\u00002']);
  expect((await fetch(names.map((partition: string) => ({ queue, partition })))).map(recordsOf)).toEqual([
    [[0, 0]],
    [[0, 2]],
  ]);
});

it('keeps safeTime before a push that has yet to commit', async () => {
  const queue = await api.queue({ maxSize: 100 });
  await api.push(queue, [1], 'early');
  const blocker = await broker.database.connect();
  const [{ id }] = await broker.sql('SELECT id FROM queueti.topics WHERE name = $1', [queue]);
  await blocker.query(`BEGIN; SELECT FROM queueti.depths WHERE topic_id = ${id} FOR UPDATE`);
  const pushing = api.push(queue, [1], 'slow');
  await lockWaits(broker.database, 1);
  const during = await changed({ queue });
  await blocker.query('COMMIT');
  await pushing;
  expect(namesOf(during)).toEqual(['early']);
  expect(namesOf(await changed({ queue, since: during.safeTime }))).toContain('slow');
});

it("gives a queue's depth, and each group's", async () => {
  const queue = await api.queue();
  await api.push(queue, [1, 2, 3], 'a');
  await api.push(queue, [4, 5], 'b');
  await api.pop(queue, { consumerGroup: 'latest', conflation: true, partition: 'none' });
  await api.ackAll(await api.pop(queue, { consumerGroup: 'g', partition: 'a' }));
  const depth = async (group?: string) =>
    (await api.get(`/resources/queues/${queue}/depth`, { group }).expect(200)).body;

  expect(await depth('g')).toEqual({
    queue,
    group: 'g',
    pending: 2,
    partitionsPending: 1,
    conflation: false,
    effectivePending: 2,
    partitions: [
      { partition: 'Default', pending: 0 },
      { partition: 'a', pending: 0 },
      { partition: 'b', pending: 2 },
    ],
  });
  expect(await depth('latest')).toMatchObject({ pending: 5, conflation: true, effectivePending: 2 });
  expect(await depth()).toMatchObject({ group: null, pending: 5, partitionsPending: 2, effectivePending: 5 });
  await api.get('/resources/queues/none/depth').expect(404);
});
