import { operationsApi } from '../operations/operations-api';
import { queenApi } from '../queen/queen-api';
import { fill, newTopic, numbersOf, range, register, take } from '../queue-ti/helpers';
import { eventually, lockWaits, startBroker, type TestBroker } from '../support';

// With no fallback poll, nothing makes up for a mistake.
const NO_POLL = { QUEUETI_QUEUE_POLL_INTERVAL: '1h' };
const OF_TOPIC = 'topic_id = (SELECT id FROM queueti.topics WHERE name = $1)';

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);
const queen = queenApi(() => broker);

const partitionsOf = (messages: any[]) => messages.map(({ partition }) => partition);
const spread = (count: number, prefix = 'p') =>
  fill(broker, topic, count, (n) => ({ partition: prefix + n }));

async function listed(): Promise<number[]> {
  const sql = `SELECT cardinality(partition_ids) AS size FROM queueti.wake_lists WHERE ${OF_TOPIC} ORDER BY id`;
  return (await broker.sql(sql, [topic])).map(({ size }) => size);
}

beforeAll(async () => {
  broker = await startBroker({ env: NO_POLL });
});
beforeEach(async () => {
  topic = newTopic();
  expect(await take(broker, topic)).toEqual([]);
});

it.each([{}, { ackReceipt: '' }])('serves claims %j from the front of the lists', async (fields) => {
  await spread(250);
  expect(await listed()).toEqual([100, 100, 50]);
  const taken: any[] = [];
  for (const [count, left] of [
    [1, [99, 100, 50]],
    [99, [100, 50]],
    [120, [30]],
  ] as const) {
    const messages = await take(broker, topic, { count, ...fields });
    expect([messages.length, await listed()]).toEqual([count, left]);
    taken.push(...messages);
  }
  taken.push(...(await take(broker, topic, fields)));
  expect([numbersOf(taken), await listed()]).toEqual([range(250), []]);
  expect(await take(broker, topic)).toEqual([]);
});

it('gives a partition that is on two lists to one claim', async () => {
  await spread(60);
  await spread(60);
  const messages = await take(broker, topic);
  expect(new Set(messages.map(({ id }) => id)).size).toBe(120);
  expect([messages.length, await listed()]).toEqual([120, []]);
});

it('passes over partitions that are held, and their ack brings them back', async () => {
  await spread(10);
  const held = await take(broker, topic);
  await spread(60);
  expect(numbersOf(await take(broker, topic))).toEqual(range(60).slice(10));
  expect(await listed()).toEqual([]);
  await api.ack(held);
  expect(numbersOf(await take(broker, topic))).toEqual(range(10));
});

it('keeps listed and ready partitions in the order of their appends', async () => {
  await spread(1, 'early');
  await spread(50);
  await spread(1, 'late');
  expect(partitionsOf(await take(broker, topic, { count: 1 }))).toEqual(['early0']);
  expect(numbersOf(await take(broker, topic, { count: 50 }))).toEqual(range(50));
  expect(partitionsOf(await take(broker, topic))).toEqual(['late0']);
});

it('leaves a listed default partition shared', async () => {
  await fill(broker, topic, 62, (n) => (n < 60 ? { partition: `p${n}` } : {}));
  const singles: any[] = [];
  for (let claims = 0; claims < 62; claims++) singles.push(...(await take(broker, topic, { count: 1 })));
  expect(numbersOf(singles)).toEqual(range(62));
});

it('serves a claim of one partition, and keeps the others', async () => {
  await spread(60);
  expect(numbersOf(await take(broker, topic, { partition: 'p7' }))).toEqual([7]);
  expect(await take(broker, topic)).toHaveLength(59);
});

it('keeps a partition listed while another transaction has its cursor', async () => {
  await spread(60);
  const holder = await broker.database.connect();
  await holder.query(`BEGIN; SELECT FROM queueti.cursors
    WHERE partition_id = (SELECT max(id) FROM queueti.partitions WHERE name = 'p7') FOR UPDATE`);
  expect(await take(broker, topic)).toHaveLength(59);
  expect(await listed()).toEqual([1]);
  await holder.query('COMMIT');
  expect(numbersOf(await take(broker, topic))).toEqual([7]);
});

it('wakes consumers that wait on another broker, for any partition or for their own', async () => {
  const other = await startBroker({ database: broker.database, env: NO_POLL });
  await register(broker, topic, 'each');
  // So many kinds of claim are woken by one look at them all.
  const own = range(20).map((n) =>
    take(other, topic, { consumerGroup: 'each', partition: `p${n}`, waitMs: 20_000 }),
  );
  const any = take(other, topic, { waitMs: 20_000 });
  expect(await take(other, topic, { consumerGroup: 'each' })).toEqual([]);
  await spread(60);
  expect(await any).toHaveLength(60);
  expect((await Promise.all(own)).map(numbersOf)).toEqual(range(20).map((n) => [n]));
});

it('holds listed messages back for their delay', async () => {
  topic = await queen.queue({ delayedProcessing: 3600 });
  await queen.pop(topic);
  await spread(60);
  expect(await queen.pop(topic)).toEqual([]);
  await queen.post('/configure', { queue: topic, options: { delayedProcessing: 0 } }).expect(200);
  expect(await queen.pop(topic, { partitions: 100 })).toHaveLength(60);
});

it('stops listing for a group that is far behind, and loses nothing', async () => {
  await register(broker, topic, 'absent');
  for (let appends = 0; appends < 203; appends++) {
    await spread(50);
    await api.ack(await take(broker, topic));
  }
  expect(await listed()).toHaveLength(200);
  await spread(50, 'more');
  let total = 0;
  for (let batch; (batch = await take(broker, topic, { consumerGroup: 'absent' })).length > 0;) {
    total += batch.length;
    await api.ack(batch, 'absent');
  }
  expect(total).toBe(204 * 50);
});

it('leaves no list of a group that is removed during an append', async () => {
  await register(broker, topic, 'leaving');
  await spread(50);
  const holder = await broker.database.connect();
  await holder.query('BEGIN');
  await holder.query(
    `SELECT queueti.list_to_wake(topic_id, ARRAY[id], now()) FROM queueti.partitions WHERE ${OF_TOPIC} LIMIT 1`,
    [topic],
  );
  const removed = broker.http.delete(`/api/topics/${topic}/consumer-groups/leaving`).expect(204).then();
  await lockWaits(broker.database, 1);
  await holder.query('COMMIT');
  await removed;
  expect(await listed()).toEqual([50, 1]);
});

it('leaves no list that a claim rewrites while its group is being removed', async () => {
  await register(broker, topic, 'leaving');
  await spread(50);
  const leaving = `FROM queueti.consumer_groups WHERE ${OF_TOPIC} AND name = 'leaving'`;
  const [pause, claim] = await Promise.all([broker.database.connect(), broker.database.connect()]);
  await Promise.all([pause.query('BEGIN'), claim.query('BEGIN')]);
  await pause.query(`SELECT ${leaving} FOR KEY SHARE`, [topic]);
  const removed = broker.http.delete(`/api/topics/${topic}/consumer-groups/leaving`).expect(204).then();
  await lockWaits(broker.database, 1);
  // The removal has the cursors, so this puts them all on a new list.
  await claim.query(`SELECT queueti.wake_listed(topic_id, id, now()) ${leaving}`, [topic]);
  await pause.query('COMMIT');
  const waitsForClaim =
    'SELECT FROM pg_locks WHERE NOT granted AND pg_backend_pid() = ANY (pg_blocking_pids(pid))';
  await eventually(async () => expect((await claim.query(waitsForClaim)).rowCount).toBe(1));
  await claim.query('COMMIT');
  await removed;
  expect(await listed()).toEqual([50]);
});
