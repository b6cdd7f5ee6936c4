import { randomBytes, randomUUID } from 'node:crypto';
import { Database } from '../../src/database/database';
import { idsOf, operationsApi } from '../operations/operations-api';
import { queenApi } from '../queen/queen-api';
import { configure, fill, newTopic, numberOf, range, take } from '../queue-ti/helpers';
import { lockWaits, startBroker, type TestBroker } from '../support';

const OF_TOPIC = 'topic_id = (SELECT id FROM queueti.topics WHERE name = $1)';
const SHORT = ['queueti.append_spread'];
const USUAL = ['queueti.append'];

let broker: TestBroker;
let topic: string;
let calls: jest.SpyInstance;
const api = operationsApi(() => broker);
const queen = queenApi(() => broker);

const spread = (count = 60, fields?: (n: number) => object, via = broker) =>
  fill(via, topic, count, (n) => ({ partition: `p${n % 60}`, ...fields?.(n) }));
const inOrder = (messages: any[]) => messages.toSorted((left, right) => numberOf(left) - numberOf(right));

/** The statements that have appended since the last look. */
function appends(): string[] {
  const names = calls.mock.calls.map(([{ name }]) => name).filter((name) => name.includes('append'));
  calls.mockClear();
  return names;
}

beforeAll(async () => {
  broker = await startBroker({ env: { QUEUETI_ENCRYPTION_KEY: randomBytes(32).toString('hex') } });
});
beforeEach(() => {
  topic = newTopic();
  calls = jest.spyOn(broker.app.get(Database), 'call');
  calls.mockClear();
});

it('stores each message under its id, with its metadata, after what its partition had', async () => {
  const [earlier] = await fill(broker, topic, 1, () => ({ partition: 'p30' }));
  appends();
  const metadataOf = (n: number) => (n % 7 === 0 ? { note: `"${n}"\\` } : {});
  const ids = await spread(70, (n) => ({ metadata: metadataOf(n) }));
  expect(appends()).toEqual(SHORT);

  const messages = await take(broker, topic);
  const idsIn = (name: string) => idsOf(messages.filter(({ partition }) => partition === name));
  expect([idsIn('p30'), idsIn('p3')]).toEqual([
    [earlier, ids[30]],
    [ids[3], ids[63]],
  ]);
  expect(inOrder(messages.filter(({ id }) => id !== earlier))).toMatchObject(
    ids.map((id, n) => ({ id, partition: `p${n % 60}`, metadata: metadataOf(n) })),
  );
  await api.ack(messages);
});

it('writes the rows that the usual way does', async () => {
  const rows = `
    SELECT to_jsonb(k) - '{topic_id,partition_id,created_at,expires_at}'::text[] AS pack, name, head,
      last_append_at = k.created_at AS timed, earliest_expiry = expires_at AS noted,
      date_trunc('second', expires_at - k.created_at)::text AS ttl
    FROM queueti.packs k JOIN queueti.partitions p ON p.id = partition_id WHERE k.${OF_TOPIC} ORDER BY name`;
  const messages = range(60).map((n) => ({
    partition: `p${n}`,
    payload: randomBytes(n === 5 ? 100_000 : n + 1),
    metadata: n % 2 ? { né: String(n) } : {},
  }));
  const stored: unknown[] = [];
  for (const batchId of [undefined, 'once']) {
    await configure(broker, (topic = newTopic()), { message_ttl_seconds: 600 });
    await broker.grpc.call('BatchEnqueue', { topic, messages, batchId });
    stored.push(await broker.sql(rows, [topic]));
  }
  expect(appends()).toEqual([...SHORT, ...USUAL]);
  expect(stored[0]).toEqual(stored[1]);
  expect(stored[0]).toContainEqual(expect.objectContaining({ timed: true, noted: true, ttl: '00:10:00' }));
});

it("keeps a Queen push's trace ids, and encrypts it", async () => {
  topic = await queen.queue({ encryptionEnabled: true });
  const items = range(60).map((n) => ({
    queue: topic,
    partition: `p${n}`,
    payload: `secret ${n}`,
    traceId: n % 2 ? randomUUID() : null,
  }));
  await queen.post('/push', { items }).expect(201);
  expect(appends()).toEqual(SHORT);
  const plain = `SELECT FROM queueti.packs WHERE ${OF_TOPIC} AND position('secret' IN payloads) > 0`;
  expect(await broker.sql(plain, [topic])).toEqual([]);
  const popped = await queen.pop(topic, { partitions: 100 });
  expect(new Map(popped.map(({ data, traceId }) => [data, traceId]))).toEqual(
    new Map(items.map(({ payload, traceId }) => [payload, traceId])),
  );
});

it.each([
  ['a key', 60, { key: 'k' }],
  ['a transaction id', 60, { transactionId: 't' }],
  ['a second topic', 60, { topic: 'elsewhere' }],
  ['enough messages to share rows', 120, {}],
])('leaves a batch with %s to the usual way', async (_, count, last) => {
  await spread(count, (n) => (n === count - 1 ? last : {}));
  expect(appends()).toEqual(USUAL);
});

it('lets no time go back in a partition that is ahead of the clock', async () => {
  await spread();
  await api.ack(await take(broker, topic));
  await broker.sql(
    `UPDATE queueti.partitions SET last_append_at = '2100-01-01Z' WHERE ${OF_TOPIC} AND name = 'p7'`,
    [topic],
  );
  await spread();
  const ahead = (await take(broker, topic)).filter(
    ({ createdAt }) => createdAt.seconds > Date.now() / 1000 + 3600,
  );
  expect(ahead.map(({ partition }) => partition)).toEqual(['p7']);
});

it('stores it anew in a topic that another broker has deleted', async () => {
  await spread();
  await broker.sql('SELECT queueti.drop_topic(id) FROM queueti.topics WHERE name = $1', [topic]);
  const ids = await spread();
  expect(idsOf(inOrder(await take(broker, topic)))).toEqual(ids);
});

it('gives distinct offsets to two that wait for one partition', async () => {
  const other = await startBroker({ database: broker.database });
  const ids = await spread();
  const holder = await broker.database.connect();
  await holder.query('BEGIN');
  await holder.query(`SELECT FROM queueti.partitions WHERE ${OF_TOPIC} AND name = 'p30' FOR UPDATE`, [topic]);
  const published = Promise.all([spread(), spread(60, undefined, other)]);
  await lockWaits(broker.database, 2);
  await holder.query('COMMIT');
  ids.push(...(await published).flat());
  expect(idsOf(await take(broker, topic)).sort()).toEqual(ids.sort());
});
