import { operationsApi } from '../operations/operations-api';
import { configure, fill, newTopic, numberOf, numbersOf, range, take } from '../queue-ti/helpers';
import { eventually, lockWaits, startBroker, type TestBroker } from '../support';
import { bringForward } from './drive-time';

// The model test covers a lease in one partition. These span several.

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);

/** Messages 0 to 5, two in each of three partitions, all under one lease. */
async function holdSix(fields: object = {}) {
  await fill(broker, topic, 6, (n) => ({ partition: `p${n % 3}` }));
  const held = await take(broker, topic, { visibilityTimeoutSeconds: 600, ...fields });
  expect(numbersOf(held)).toEqual(range(6));
  return held.sort((a, b) => numberOf(a) - numberOf(b));
}

async function ackLease([{ receipt }]: any[], via = broker): Promise<number> {
  return (await via.grpc.call('BatchDequeue', { topic, partition: 'none', count: 1, ackReceipt: receipt }))
    .acked;
}

beforeAll(async () => {
  // With no fallback poll, nothing makes up for a mistake.
  broker = await startBroker({ env: { QUEUETI_QUEUE_POLL_INTERVAL: '1h' } });
});
beforeEach(() => {
  topic = newTopic();
});

it('holds its partitions until the ack, which frees what was published meanwhile', async () => {
  const held = await holdSix();
  await fill(broker, topic, 1, () => ({ partition: 'p1' }));
  expect(await take(broker, topic)).toEqual([]);
  expect(await api.counts(topic)).toEqual({ processing: 6, pending: 1 });
  expect(await api.list(topic, { status: 'processing' })).toHaveLength(6);

  expect(await ackLease(held)).toBe(6);
  expect(await ackLease(held)).toBe(0);
  expect((await take(broker, topic)).map(({ partition }) => partition)).toEqual(['p1']);
  await eventually(async () => expect(await api.stored(topic)).toBe(1));
});

it('wakes a waiting consumer when it lapses, and costs an attempt', async () => {
  const held = await holdSix({ visibilityTimeoutSeconds: 1 });
  const again = await take(broker, topic, { waitMs: 20_000 });
  expect(again.map(({ retryCount }) => retryCount)).toEqual([1, 1, 1, 1, 1, 1]);
  expect(await ackLease(held)).toBe(0);
});

it('is not acked once overdue, even if no claim has noticed', async () => {
  const held = await holdSix();
  await bringForward(broker, topic);
  expect(await ackLease(held)).toBe(0);
  expect(await api.counts(topic)).toEqual({ pending: 6 });
});

it('acks what an ack by id and a nack have left', async () => {
  const held = await holdSix();
  await api.ack([held[0]]);
  await api.nack([held[1]]);
  expect(await ackLease(held)).toBe(3);
  expect(numbersOf(await take(broker, topic, { waitMs: 20_000 }))).toEqual([1, 4]);
});

it('can be extended', async () => {
  const held = await holdSix();
  const request = { receipt: held[0].receipt, visibilityTimeoutSeconds: 7200 };
  const { expiresAt } = await broker.grpc.call('ExtendLease', request);
  expect(Number(expiresAt.seconds) * 1000).toBeGreaterThan(Date.now() + 3_600_000);
  expect(await take(broker, topic)).toEqual([]);
  expect(await ackLease(held)).toBe(6);
});

it('is archived on a replayable topic', async () => {
  await configure(broker, topic, { replayable: true });
  const held = await holdSix();
  expect(await ackLease(held)).toBe(6);
  const { items } = await api.get(`/topics/${topic}/message-log`);
  expect(items.map(({ id }: any) => id).sort()).toEqual(held.map(({ id }) => id).sort());
});

it('has nothing to ack after a purge', async () => {
  const held = await holdSix();
  await api.post(`/topics/${topic}/purge`, { statuses: ['processing'] });
  expect(await api.stored(topic)).toBe(0);
  expect(await ackLease(held)).toBe(0);
  await fill(broker, topic, 1, () => ({ partition: 'p1' }));
  expect(await take(broker, topic)).toHaveLength(1);
});

it('is acked whole after its cursors have been moved on disk', async () => {
  const held = await holdSix();
  await broker.sql('VACUUM FULL queueti.cursors');
  expect(await ackLease(held)).toBe(6);
  await eventually(async () => expect(await api.stored(topic)).toBe(0));
});

it('is acked whole while another transaction has one of its cursors', async () => {
  const held = await holdSix();
  const holder = await broker.database.connect();
  await holder.query(`BEGIN; UPDATE queueti.cursors SET last_claim_at = now()
    WHERE partition_id = (SELECT max(id) FROM queueti.partitions)`);
  const acked = ackLease(held);
  await lockWaits(broker.database, 1);
  await holder.query('COMMIT');
  expect(await acked).toBe(6);
  await eventually(async () => expect(await api.stored(topic)).toBe(0));
});

it('keeps its partition from an ack that had found an earlier lease there', async () => {
  const other = await startBroker({ database: broker.database });
  await fill(broker, topic, 2, (n) => ({ partition: `p${n}` }));
  const inRows = await take(broker, topic);
  await fill(broker, topic, 1, () => ({ partition: 'p1' }));

  const holder = await broker.database.connect();
  await holder.query(`BEGIN; SELECT FROM queueti.cursors
    WHERE partition_id = (SELECT max(id) FROM queueti.partitions WHERE name = 'p0') FOR UPDATE`);
  const acked = ackLease(inRows, other);
  await lockWaits(broker.database, 1);
  await api.ack(inRows.filter(({ partition }) => partition === 'p1'));
  const next = await take(broker, topic, { partition: 'p1' });
  expect(next).toHaveLength(1);
  await holder.query('COMMIT');

  expect(await acked).toBe(1);
  expect(await take(broker, topic)).toEqual([]);
  expect(await ackLease(next)).toBe(1);
});
