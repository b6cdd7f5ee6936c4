import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { status } from '@grpc/grpc-js';
import { bringForward, outlastDedupeWindow, reapNow } from '../engine/drive-time';
import { idsOf, MANUAL_REAPING, operationsApi, payloadsOf } from '../operations/operations-api';
import { fill, numberOf, refusalOf, take } from '../queue-ti/helpers';
import { startBroker, type TestBroker } from '../support';
import { databaseBefore } from './database-before';

// released/write.mjs says what 0.1.0 was told to do.
const read = (name: string) => readFileSync(join(__dirname, 'released', name), 'utf8');
const facts = JSON.parse(read('facts.json'));

let broker: TestBroker;
const api = operationsApi(() => broker);

beforeAll(async () => {
  const database = await databaseBefore('0014');
  await database.sql(read('rows.sql'));
  broker = await startBroker({
    database,
    env: { ...MANUAL_REAPING, QUEUETI_ENCRYPTION_KEY: facts.encryptionKey },
  });
});
afterEach(async () => expect(await broker.sql('SELECT queueti.check_invariants()')).toEqual([]));

it('has every message in the state that it was left in', async () => {
  const { items } = await api.get('/topics');
  const rows = items.map((t) => [t.name, [t.appended, t.pending, t.processing, t.dead_letters]]);
  expect(Object.fromEntries(rows)).toMatchObject({
    folded: [9, 3, 6, 0],
    listed: [50, 50, 0, 0],
    reaped: [5, 1, 0, 0],
    retries: [6, 3, 0, 0],
    letters: [2, 0, 0, 2],
    secret: [2, 2, 0, 0],
    limited: [3, 2, 0, 0],
    archived: [2, 0, 0, 0],
  });
});

it('keeps folded leases, which end by receipt, by id or by lapsing', async () => {
  const { p0, p1, p2 } = facts.folded;
  expect(await take(broker, 'folded')).toEqual([]);
  const request = { topic: 'folded', count: 10, ackReceipt: p0.receipt };
  const { acked, messages } = await broker.grpc.call('BatchDequeue', request);
  expect([acked, messages.map(numberOf)]).toEqual([2, [2]]);

  expect(await broker.grpc.call('BatchAck', { ids: p1.ids, receipts: [p1.receipt] })).toEqual({
    failures: [],
  });
  expect((await take(broker, 'folded')).map(numberOf)).toEqual([5]);

  await broker.grpc.call('ExtendLease', { receipt: p2.receipt });
  await bringForward(broker, 'folded', { partition: 'p2' });
  expect(await take(broker, 'folded')).toMatchObject([
    ...p2.ids.map((id) => ({ id, retryCount: 1 })),
    { retryCount: 0 },
  ]);
});

it('delivers from the partitions whose cursors were only listed', async () => {
  expect(idsOf(await take(broker, 'listed')).sort()).toEqual(facts.listed.toSorted());
});

it('knows what acks had deleted, and its transaction ids', async () => {
  const repeat = { topic: 'reaped', partition: 'p1', payload: Buffer.from('m'), transactionId: 't1' };
  expect(await broker.grpc.call('Enqueue', repeat)).toMatchObject({ duplicate: true });
  expect(idsOf(await take(broker, 'reaped', { consumerGroup: 'late' }))).toEqual(facts.afterReaped);
  expect(idsOf(await take(broker, 'reaped'))).toEqual(facts.afterReaped);
});

it('keeps retries waiting, and reaps the acked messages among them', async () => {
  await reapNow(broker, 'retries');
  expect([await api.stored('retries'), await take(broker, 'retries')]).toEqual([3, []]);
  await bringForward(broker, 'retries', { retries: true });
  expect(await take(broker, 'retries')).toMatchObject(
    [1, 3, 5].map((n) => ({ id: facts.retries[n], retryCount: 1 })),
  );
});

it('lists and requeues dead letters', async () => {
  const letters = await api.list('letters.dlq');
  expect(letters.map(({ original_id }) => original_id).sort()).toEqual(facts.letters);
  for (const { id } of letters) await broker.http.post(`/api/messages/${id}/requeue`).expect(204);
  expect(payloadsOf(await take(broker, 'letters')).sort()).toEqual(['0', '1']);
});

it('decrypts', async () => {
  expect(payloadsOf(await take(broker, 'secret'))).toEqual(['0', '1']);
});

it("lets a nack's default delay apply to a Queen queue that named none", async () => {
  await fill(broker, 'secret', 1, () => ({ partition: 'failing' }));
  const { id } = (await take(broker, 'secret')).find(({ partition }) => partition === 'failing');
  await broker.grpc.call('Nack', { id, defaultRetryAfterMs: 3_600_000 });
  expect(idsOf(await take(broker, 'secret'))).not.toContain(id);
});

it('counts the depth of a limited topic from the start', async () => {
  expect(await broker.sql('SELECT FROM queueti.depths')).toHaveLength(1);
  await fill(broker, 'limited', 1);
  expect((await refusalOf(fill(broker, 'limited', 1)))[0]).toBe(status.RESOURCE_EXHAUSTED);
});

it('keeps the archive', async () => {
  await reapNow(broker, 'archived');
  await api.post('/topics/archived/consumer-groups/default/seek', { to: 'start' });
  expect(idsOf(await take(broker, 'archived'))).toEqual(facts.archived);
});

it('removes old partitions once they are idle, and gives new ones other ids', async () => {
  await api.post('/topics/listed/purge', {});
  await broker.sql(`UPDATE queueti.partitions SET created_at = now()`);
  await outlastDedupeWindow(broker, 'listed');
  expect(await api.get('/topics/listed')).toMatchObject({ partitions: 0, appended: 50 });
  const ids = await fill(broker, 'listed', 50, (n) => ({ partition: `p${n}` }));
  expect((await refusalOf(broker.grpc.call('Ack', { id: facts.listed[0] })))[0]).toBe(status.NOT_FOUND);
  expect(idsOf(await take(broker, 'listed')).sort()).toEqual(ids.sort());
});
