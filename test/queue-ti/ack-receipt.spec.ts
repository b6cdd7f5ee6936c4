import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { AUTH_ENV, createUser } from '../auth/accounts';
import { bringForward } from '../engine/drive-time';
import { operationsApi } from '../operations/operations-api';
import { eventually, startBroker, type TestBroker } from '../support';
import { configure, fill, newTopic, numberOf, refusalOf, register, take } from './helpers';

let broker: TestBroker;
let topic: string;
const api = operationsApi(() => broker);

async function ackAndTake(ackReceipt: string, fields: object = {}) {
  const request = { topic, count: 100, ackReceipt, ...fields };
  const { acked, messages } = await broker.grpc.call('BatchDequeue', request);
  return { acked, numbers: messages.map(numberOf), receipt: messages[0]?.receipt };
}

beforeAll(async () => {
  broker = await startBroker();
});
beforeEach(() => {
  topic = newTopic();
});

test('acks its own batch, once, and no other', async () => {
  await fill(broker, topic, 7);
  const [{ receipt }] = await take(broker, topic, { count: 3 });
  const others = await take(broker, topic, { count: 2 });
  const next = await ackAndTake(receipt);
  expect(next).toMatchObject({ acked: 3, numbers: [5, 6] });
  expect(await ackAndTake(receipt)).toMatchObject({ acked: 0, numbers: [] });

  const racing = await Promise.all([1, 2, 3].map(() => ackAndTake(next.receipt)));
  expect(racing.map(({ acked }) => acked).sort()).toEqual([0, 0, 2]);
  await api.ack(others);
  await eventually(async () => expect(await api.stored(topic)).toBe(0));
});

test('frees an ordered partition, whose next messages come in the same call', async () => {
  await fill(broker, topic, 5, () => ({ partition: 'p' }));
  const [{ receipt }] = await take(broker, topic, { count: 2 });
  expect(await take(broker, topic)).toEqual([]);
  const next = await ackAndTake(receipt, { count: 2 });
  expect(next).toMatchObject({ acked: 2, numbers: [2, 3] });
  expect(await ackAndTake(receipt)).toMatchObject({ acked: 0, numbers: [] });
  expect(await ackAndTake(next.receipt)).toMatchObject({ acked: 2, numbers: [4] });
});

test.each([
  ['hands back what it claimed', 4, [2, 3]],
  ['stops waiting', 2, []],
])('%s when the ack fails', async (_, published, left) => {
  await fill(broker, topic, published);
  const [{ receipt }] = await take(broker, topic, { count: 2 });
  await broker.sql(
    `CREATE OR REPLACE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'no ack'; END $$`,
  );
  await broker.sql(`
    CREATE OR REPLACE TRIGGER refuse BEFORE DELETE ON queueti.leases FOR EACH ROW WHEN (OLD.id = '${receipt}')
    EXECUTE FUNCTION refuse()`);
  await expect(ackAndTake(receipt, { waitMs: 300_000 })).rejects.toMatchObject({ code: status.INTERNAL });

  const again = await take(broker, topic, { waitMs: left.length * 5000 });
  expect(again.map((message) => [numberOf(message), message.retryCount])).toEqual(left.map((n) => [n, 0]));
  await broker.sql('DROP TRIGGER refuse ON queueti.leases');
  expect(await ackAndTake(receipt)).toMatchObject({ acked: 2 });
});

test('acks only what an ack and a nack have left', async () => {
  await fill(broker, topic, 5);
  const held = await take(broker, topic);
  await api.ack([held[1]]);
  await api.nack([held[3]]);
  const next = await ackAndTake(held[0].receipt, { waitMs: 10_000 });
  expect(next).toMatchObject({ acked: 3, numbers: [3] });
  expect(await ackAndTake(next.receipt)).toMatchObject({ acked: 1, numbers: [] });
  await eventually(async () => expect(await api.stored(topic)).toBe(0));
});

test('acks nothing in an ordered partition after a nack, which ends the lease there', async () => {
  await fill(broker, topic, 3, () => ({ partition: 'p' }));
  const held = await take(broker, topic);
  await api.nack([held[1]]);
  expect(await ackAndTake(held[0].receipt, { waitMs: 10_000 })).toMatchObject({
    acked: 0,
    numbers: [0, 1, 2],
  });
});

test.each(['Default', 'p'])('acks nothing once the lease has lapsed, in %s', async (partition) => {
  await fill(broker, topic, 2, () => ({ partition }));
  const [{ receipt }] = await take(broker, topic);
  await bringForward(broker, topic);
  const again = await ackAndTake(receipt, { waitMs: 10_000 });
  expect(again).toMatchObject({ acked: 0, numbers: [0, 1] });
  expect(await ackAndTake(receipt)).toMatchObject({ acked: 0, numbers: [] });
  expect(await api.counts(topic)).toEqual({ processing: 2 });
  expect(await ackAndTake(again.receipt)).toMatchObject({ acked: 2, numbers: [] });
});

test('acks nothing for another group or topic, or by a receipt that names no lease', async () => {
  const elsewhere = newTopic();
  for (const group of ['billing', 'audit']) await register(broker, topic, group);
  await register(broker, elsewhere, 'billing');
  await fill(broker, topic, 2);
  const billing = { consumerGroup: 'billing' };
  const [{ receipt }] = await take(broker, topic, billing);

  expect(await ackAndTake(receipt, { consumerGroup: 'audit' })).toMatchObject({ acked: 0, numbers: [0, 1] });
  for (const other of [elsewhere, newTopic()])
    expect((await ackAndTake(receipt, { ...billing, topic: other })).acked).toBe(0);
  for (const unknown of [randomUUID(), `${receipt}0`, 'no\0receipt', ''])
    expect((await ackAndTake(unknown, billing)).acked).toBe(0);
  expect((await ackAndTake(receipt, billing)).acked).toBe(2);
});

test("leaves a stream's messages to the stream", async () => {
  await fill(broker, topic, 1);
  const [message] = await once(broker.grpc.subscribe({ topic }), 'data');
  expect(await ackAndTake(message.receipt)).toMatchObject({ acked: 0, numbers: [] });
  await api.ack([message]);
});

test('archives what it acks on a replayable topic', async () => {
  await configure(broker, topic, { replayable: true });
  const ids = await fill(broker, topic, 3);
  const held = await take(broker, topic);
  await api.nack([held[1]]);
  expect((await ackAndTake(held[0].receipt)).acked).toBe(2);
  const { items } = await api.get(`/topics/${topic}/message-log`);
  expect(items.map(({ id }: any) => id).sort()).toEqual([ids[0], ids[2]].sort());
});

test.each([
  [{ count: 0 }, /^count must be between/],
  [{ count: 1_000_000 }, /^count must be between/],
  [{ visibilityTimeoutSeconds: 0 }, /^visibility_timeout_seconds must/],
  [{ partition: 'a\0b' }, /partition/],
])('acks nothing in a call that is refused for %j', async (fields, text) => {
  await fill(broker, topic, 1);
  const [{ receipt }] = await take(broker, topic);
  expect(await refusalOf(ackAndTake(receipt, fields))).toEqual([
    status.INVALID_ARGUMENT,
    expect.stringMatching(text),
  ]);
  expect((await ackAndTake(receipt)).acked).toBe(1);
});

test('acks through BatchAck too, given the topic and no ids', async () => {
  await fill(broker, topic, 3);
  const [{ id, receipt }] = await take(broker, topic, { count: 2 });
  const ack = (fields: object) => broker.grpc.call('BatchAck', { topic, ackReceipt: receipt, ...fields });
  for (const fields of [{ topic: '' }, { ids: [id] }, { receipts: [receipt] }, { results: ['1'] }])
    await expect(ack(fields)).rejects.toMatchObject({ code: status.INVALID_ARGUMENT });
  expect(await ack({ topic: newTopic() })).toEqual({ failures: [], acked: 0 });
  expect(await ack({})).toEqual({ failures: [], acked: 2 });
  expect(await ack({})).toEqual({ failures: [], acked: 0 });
  await eventually(async () => expect(await api.stored(topic)).toBe(1));
});

test('needs the grant that an ack needs', async () => {
  const guarded = await startBroker({ env: AUTH_ENV, database: broker.database });
  const consumerGroup = 'billing';
  await register(broker, topic, consumerGroup);
  await fill(broker, topic, 1);
  const [{ id, receipt }] = await take(broker, topic, { consumerGroup });
  const request = { topic, consumerGroup, count: 1, ackReceipt: receipt };

  const outsider = await createUser(guarded, `read ${topic}`, `consume ${topic} audit`);
  for (const [headers, code] of [
    [{}, status.UNAUTHENTICATED],
    [outsider.headers, status.PERMISSION_DENIED],
  ] as const) {
    await expect(guarded.grpc.call('Ack', { id, consumerGroup }, headers)).rejects.toMatchObject({ code });
    await expect(guarded.grpc.call('BatchDequeue', request, headers)).rejects.toMatchObject({ code });
    await expect(guarded.grpc.call('BatchAck', request, headers)).rejects.toMatchObject({ code });
  }
  const member = await createUser(guarded, `consume ${topic} billing`);
  expect((await guarded.grpc.call('BatchDequeue', request, member.headers)).acked).toBe(1);
});
