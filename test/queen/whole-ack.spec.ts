import { bringForward } from '../engine/drive-time';
import { operationsApi } from '../operations/operations-api';
import { configure } from '../queue-ti/helpers';
import { eventually, lockWaits, startBroker, type TestBroker } from '../support';
import { dataOf, type Popped, queenApi, WAIT } from './queen-api';

// The broker that answered a pop finds its messages in memory. The ack must end as it would on any other.

let broker: TestBroker;
let other: TestBroker;
let queue: string;
let held: Popped[];
const api = queenApi(() => broker);
const elsewhere = queenApi(() => other);
const operations = operationsApi(() => broker);

const successesOf = ({ results }: any) => results.map(({ success }: any) => success);

beforeAll(async () => {
  broker = await startBroker({ env: { QUEUETI_QUEUE_POLL_INTERVAL: '1h' } });
  other = await startBroker({ database: broker.database });
});
beforeEach(async () => {
  queue = await api.queue({ completedRetentionSeconds: 1 });
  await api.push(queue, [1, 2, 3, 4, 5, 6], 'lane');
  held = await api.pop(queue, { batch: 3 });
});

it('is answered as by a broker that never saw the pop', async () => {
  const waiting = api.pop(queue, WAIT);
  const short = await api.ackAll(held);
  const rest = await waiting;
  expect(dataOf(rest)).toEqual([4, 5, 6]);
  const long = await elsewhere.ackAll(rest);
  const renamed = long.results.map((one: any, at: number) => ({
    ...one,
    transactionId: held[at].transactionId,
  }));
  expect(short).toEqual({ ...long, results: renamed });
  await eventually(async () => expect(await operations.stored(queue)).toBe(0));
});

it('counts once when it is sent twice at a time', async () => {
  const replies = await Promise.all([api.ackAll(held), api.ackAll(held)]);
  expect(replies.map(({ acknowledged }) => acknowledged).sort()).toEqual([0, 3]);
});

it('tells which message another broker has acked already', async () => {
  await elsewhere.ack(held[1]).expect(200);
  expect(successesOf(await api.ackAll(held))).toEqual([true, false, true]);
  expect(dataOf(await api.pop(queue))).toEqual([4, 5, 6]);
});

it('is refused once the lease is overdue, and leaves the next holder alone', async () => {
  await bringForward(broker, queue);
  const again = await elsewhere.pop(queue, { batch: 3 });
  expect(successesOf(await api.ackAll(held))).toEqual([false, false, false]);
  expect(await api.pop(queue)).toEqual([]);
  expect(successesOf(await elsewhere.ackAll(again))).toEqual([true, true, true]);
});

it('is refused once the lease is overdue, even if no pop has noticed', async () => {
  await bringForward(broker, queue);
  expect(successesOf(await api.ackAll(held))).toEqual([false, false, false]);
  expect(dataOf(await api.pop(queue, { batch: 3 }))).toEqual([1, 2, 3]);
});

it('does not ack a message that it leaves out for a repeat', async () => {
  expect(successesOf(await api.ackAll([held[0], held[1], held[1]]))).toEqual([true, true, false]);
  expect(await api.pop(queue)).toEqual([]);
  await api.ack(held[2]).expect(200);
});

it('locks the cursors of all its leases before it touches one', async () => {
  await api.push(queue, [7], 'second');
  const receipts = [held[0].leaseId, (await api.pop(queue))[0].leaseId];
  const [, last] = await broker.sql(
    'SELECT * FROM queueti.leases WHERE id = ANY ($1) ORDER BY partition_id',
    [receipts],
  );
  const inTopic = `topic_id = ${last.topic_id}`;
  const holder = await broker.database.connect();
  await holder.query(
    `BEGIN; SELECT FROM queueti.cursors WHERE ${inTopic} AND partition_id = ${last.partition_id} FOR UPDATE`,
  );
  const acked = broker.sql('SELECT queueti.ack_leases($1, $2, $3) AS reply', [
    last.topic_id,
    last.group_id,
    receipts,
  ]);
  await lockWaits(broker.database, 1);
  await holder.query(`SELECT FROM queueti.leases WHERE ${inTopic} AND id = ANY ($1) FOR UPDATE NOWAIT`, [
    receipts,
  ]);
  await holder.query('COMMIT');
  expect((await acked)[0].reply.acked).toEqual([held.length, 1]);
});

it('is archived on a replayable topic', async () => {
  await configure(broker, queue, { replayable: true });
  await api.ackAll(held);
  const { items } = await operations.get(`/topics/${queue}/message-log`);
  expect(items.map(({ id }: any) => id).sort()).toEqual(held.map(({ id }) => id));
});
