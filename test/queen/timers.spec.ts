import { eventually, startBroker, type TestBroker } from '../support';
import { dataOf, queenApi, WAIT } from './queen-api';

let broker: TestBroker;
let queue: string;
const api = queenApi(() => broker);
const HOUR = 3_600_000;

const timer = (timerKey: string, data: unknown, more: object = {}) => ({
  op: 'schedule',
  queue,
  timerKey,
  payload: Buffer.from(JSON.stringify(data)).toString('base64'),
  delayMs: HOUR,
  ...more,
});
const send = async (operation: object) =>
  (await api.post('/timers', { operations: [operation] }).expect(200)).body.results[0];
const read = async (path = '', query: object = {}) =>
  (await api.get(`/timers/${queue}${path}`, query).expect(200)).body;

beforeAll(async () => {
  broker = await startBroker();
});
beforeEach(async () => {
  queue = await api.queue();
});

it('delivers a timer under the ids that it was promised', async () => {
  const { status, txn, messageId } = await send(timer('k', { id: 1 }, { delayMs: 20, partition: 'p' }));
  expect(status).toBe('scheduled');
  const [message] = await api.pop(queue, WAIT);
  expect(message).toMatchObject({ id: messageId, transactionId: txn, partition: 'p', data: { id: 1 } });
  await api.ack(message).expect(200);
  expect((await api.remove(`/timers/${queue}/k?txn=${txn}`)).body).toMatchObject({
    ok: false,
    status: 'absent',
    txn,
  });
  await api.post('/timers', { operations: [timer('k', 1, { txn, partition: 'p' })] }).expect(409);
});

it('keeps one timer for a key, whatever its partition and txn', async () => {
  await Promise.all(['a', 'b', 'c', 'd'].map((partition) => send(timer('k', 1, { partition }))));
  await send(timer('k', 2, { txn: 'same' }));
  const last = await send(timer('k', 3, { txn: 'same', op: 'reschedule', delayMs: 2 * HOUR }));
  expect(last.status).toBe('rescheduled');
  expect((await read()).rows).toMatchObject([{ timerKey: 'k', txn: 'same', deliverAt: last.deliverAt }]);
  expect(await read('/k')).toMatchObject({ found: true, payload: btoa('3'), partition: 'Default' });
});

it('never replaces a timer that has fired, though it is unread', async () => {
  for (const data of [1, 2]) {
    await send(timer('k', data, { delayMs: -5 }));
    await eventually(async () => expect(await read('/k')).toMatchObject({ found: false }));
  }
  expect(dataOf(await api.pop(queue))).toEqual([1, 2]);
});

it('lists, reads and cancels by key, and REST shows the same messages', async () => {
  const [, { messageId, txn }] = [
    await send(timer('c', 3)),
    await send(timer('a/b c', 1)),
    await send(timer('b', 2)),
  ];
  expect((await broker.http.get(`/api/messages/${messageId}`).expect(200)).body).toMatchObject({
    status: 'scheduled',
    key: 'a/b c',
  });
  expect(await read('', { limit: 2 })).toMatchObject({
    rows: { length: 2 },
    truncated: true,
    nextAfter: 'b',
  });
  expect(await read('', { after: 'b' })).toMatchObject({ rows: [{ timerKey: 'c' }], truncated: false });
  expect((await api.remove(`/timers/${queue}/a/b%20c`)).body).toMatchObject({
    ok: true,
    status: 'cancelled',
    txn,
  });
  await broker.http.get(`/api/messages/${messageId}`).expect(404);
});

it('changes timers with the rest of a transaction, or not at all', async () => {
  await send(timer('old', 1));
  const timers = [{ op: 'cancel', queue, timerKey: 'old' }, timer('new', 2)];
  const gate = (expect: number) => [{ op: 'check', ns: 'n', key: 'k', expect, required: true }];
  const push = { type: 'push', items: [{ queue, transactionId: 'twice', payload: 0 }] };
  await api.post('/transaction', { timers, kv: gate(1) }).expect(200, /kv_precondition/);
  await api.post('/transaction', { timers, operations: [push, push] }).expect(409);
  expect((await read()).rows).toMatchObject([{ timerKey: 'old' }]);

  const { body } = await api.post('/transaction', { timers, kv: gate(0), operations: [push] }).expect(200);
  expect(body.results).toMatchObject([
    { type: 'push' },
    { type: 'kv' },
    { index: 2, type: 'timer', status: 'cancelled' },
    { index: 3, type: 'timer', status: 'scheduled' },
  ]);
  expect((await read()).rows).toMatchObject([{ timerKey: 'new' }]);
});

it.each([
  [{ timerKey: 'first' }, /only once/],
  [{ payload: 'not base64' }, /base64/],
  [{ payloadZstd: true }, /compressed/],
  [{ delayMs: undefined }, /delayMs is required/],
  [{ delayMs: 1e15 }, /ten years/],
])('refuses a timer with %j', async (more, cause) => {
  const { body } = await api
    .post('/timers', { operations: [timer('first', 1), timer('k', 1, more)] })
    .expect(400);
  expect(body).toMatchObject({ code: 'timers_bad_request', error: expect.stringMatching(cause) });
  expect((await read()).rows).toEqual([]);
});
