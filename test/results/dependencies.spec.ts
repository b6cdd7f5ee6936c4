import { status } from '@grpc/grpc-js';
import { Database } from '../../src/database/database';
import { ADMIN, AUTH_ENV, createUser } from '../auth/accounts';
import { ack, claim, publish, range, register } from '../flow/cluster';
import { eventually, startBroker, type TestBroker } from '../support';
import { finish, followedUp, giveUp, keepingTopic, receive, resultOf, rowsIn, send } from './helpers';

let broker: TestBroker;
let other: TestBroker;
let parents: string;
let children: string;

beforeAll(async () => {
  const env = { QUEUETI_QUEUE_POLL_INTERVAL: '1h', QUEUETI_QUEUE_REAP_INTERVAL: '100ms' };
  broker = await startBroker({ env });
  other = await startBroker({ env, database: broker.database });
});
beforeEach(async () => {
  [parents, children] = [await keepingTopic(broker), await keepingTopic(broker)];
});

const payload = Buffer.from('x');
const parentsOf = async (id: string) =>
  (await broker.http.get(`/api/messages/${id}/parents`).expect(200)).body;

async function expectHeld(id: string, waiting: boolean[]) {
  await followedUp(broker);
  const { items, deadline } = await parentsOf(id);
  expect(items.map((parent) => parent.waiting)).toEqual(waiting);
  expect(deadline).toBeDefined();
  expect(await claim(broker, children)).toEqual([]);
}

it('holds a message until every parent has succeeded, before its publish or after', async () => {
  const early = await send(broker, parents);
  await finish(broker, parents, 1);
  const late = await send(broker, parents);
  const child = await send(broker, children, { after: [early, { id: late }] });
  await expectHeld(child, [false, true]);
  expect(Date.parse((await parentsOf(child)).deadline) - Date.now()).toBeGreaterThan(6.9 * 86_400_000);
  await broker.http.post(`/api/messages/${child}/deliver-now`).expect(409, /waits for its parents/);

  await finish(other, parents, 2);
  const { id, originalId } = await receive(broker, children);
  expect(originalId).toBe(child);
  expect((await broker.grpc.call('GetParents', { id })).parents).toMatchObject([
    { id: early, topic: parents, waiting: false },
    { id: late, topic: parents, waiting: false },
  ]);
  expect(await rowsIn(broker, 'dependencies', parents)).toEqual([]);
});

it('counts only the named group', async () => {
  for (const group of ['audit', 'billing']) await register(broker, parents, group);
  const id = await send(broker, parents);
  await broker.http
    .post('/api/messages')
    .send({ topic: children, payload: 'x', after: [id] })
    .expect(400, /several groups/);
  const child = await send(broker, children, { after: [{ id, consumer_group: 'billing' }] });
  await finish(broker, parents, 1, 'audit');
  await expectHeld(child, [true]);
  await finish(broker, parents, 1, 'billing');
  await receive(broker, children);
});

it('counts a parent that is dead-lettered, requeued and then acked', async () => {
  const parent = await send(broker, parents);
  const child = await send(broker, children, { after: [parent] });
  await giveUp(broker, parents, 'not yet');
  await expectHeld(child, [true]);
  await broker.http.post(`/api/messages/${parent}/requeue`).expect(204);
  await finish(broker, parents);
  await giveUp(broker, children, 'nor this');
  await broker.http.post(`/api/messages/${child}/requeue`).expect(204);
  expect((await parentsOf((await receive(broker, children)).id)).items).toMatchObject([{ id: parent }]);
});

it('makes a dead letter that names the parent at the deadline', async () => {
  const parent = await send(broker, parents);
  const child = await send(broker, children, { after: [parent], after_timeout_ms: 1 });
  const { body } = await resultOf(other, child, { wait_ms: 20_000 });
  expect(body).toMatchObject({ status: 'failed', error: expect.stringContaining(parent) });
  const { items } = (await broker.http.get('/api/messages').query({ topic: `${children}.dlq` })).body;
  expect(items).toMatchObject([{ original_id: child, last_error: body.error }]);
  await eventually(async () => expect(await rowsIn(broker, 'dependencies', parents)).toEqual([]));
});

it('publishes a graph whole, and once however often it is sent', async () => {
  const messages = [
    { topic: parents, payload },
    { topic: parents, payload, after: [{ index: 0 }] },
    { topic: children, payload, after: [{ index: 0 }, { index: 1 }] },
  ];
  const broken = [...messages, { topic: children, payload, after: [{ index: 3 }] }];
  await expect(broker.grpc.call('BatchEnqueue', { messages: broken })).rejects.toMatchObject({
    code: status.INVALID_ARGUMENT,
  });
  const { ids } = await broker.grpc.call('BatchEnqueue', { messages, batchId: 'graph' });
  expect((await other.grpc.call('BatchEnqueue', { messages, batchId: 'graph' })).ids).toEqual(ids);

  expect((await finish(broker, parents)).id).toBe(ids[0]);
  await expectHeld(ids[2], [false, true]);
  expect((await finish(broker, parents)).originalId).toBe(ids[1]);
  expect((await finish(broker, children)).originalId).toBe(ids[2]);
  expect([await claim(broker, parents), await rowsIn(broker, 'staged', children)]).toEqual([[], []]);
});

it("keeps a parent's result for as long as a child waits, and then anew", async () => {
  const [first, second] = (await publish(broker, parents, [1, 2])).ids;
  await send(broker, children, { after: [first, second] });
  await finish(broker, parents, 'kept');
  await broker.sql('UPDATE queueti.results SET expires_at = now() WHERE id = $1', [first]);
  const secondsLeft = async () =>
    (
      await broker.sql(
        'SELECT extract(epoch FROM expires_at - now())::float8 AS s FROM queueti.results WHERE id = $1',
        [first],
      )
    )[0].s;
  await eventually(async () => expect(await secondsLeft()).toBeGreaterThan(0));
  await finish(broker, parents);
  await receive(broker, children);
  expect(await secondsLeft()).toBeGreaterThan(3000);
});

it('waits for its delay too, and for the parents of the publish that last replaced it', async () => {
  const [first, second] = (await publish(broker, parents, [1, 2])).ids;
  const child = await send(broker, children, { key: 'k', after: [first] });
  expect(await send(broker, children, { key: 'k', after: [second], delay_ms: 3_600_000 })).toBe(child);
  await finish(broker, parents);
  await expectHeld(child, [true]);
  await finish(broker, parents);
  await followedUp(broker);
  const [{ due_at: dueAt }] = await rowsIn(broker, 'staged', children);
  expect(dueAt.getTime() - Date.now()).toBeGreaterThan(3_000_000);
});

it('can be cancelled while it waits', async () => {
  const child = await send(broker, children, { after: [await send(broker, parents)] });
  await broker.grpc.call('Cancel', { id: child });
  await finish(broker, parents);
  await followedUp(broker);
  expect(await rowsIn(broker, 'staged', children)).toEqual([]);
  await resultOf(broker, child).expect(404);
});

describe("the race between a child's publish and its parent's ack", () => {
  /** Runs `work`, and does `meanwhile` just before the first transaction that adds to `table` commits. */
  async function beforeCommit(
    table: string,
    work: () => Promise<unknown>,
    meanwhile: () => Promise<unknown>,
  ) {
    const database = broker.app.get(Database);
    const transaction = database.transaction.bind(database);
    let interleaved = false;
    const spy = jest.spyOn(database, 'transaction').mockImplementation((body) =>
      transaction(async (tx) => {
        const result = await body(tx);
        const rows = `SELECT FROM queueti.${table}`;
        const wrote = (await tx.query(rows)).length > (await broker.sql(rows)).length;
        if (wrote && !interleaved) {
          interleaved = true;
          await meanwhile();
        }
        return result;
      }),
    );
    await work().finally(() => spy.mockRestore());
    expect(interleaved).toBe(true);
  }
  const checked = (sql: string) => eventually(async () => expect(await broker.sql(sql)).toEqual([]));

  it('is safe when the ack commits last', async () => {
    const parent = await send(broker, parents);
    await receive(broker, parents);
    await beforeCommit(
      'results',
      () => broker.grpc.call('Transact', { acks: [{ id: parent }] }),
      async () => {
        await send(other, children, { after: [parent] });
        await checked(`SELECT FROM queueti.dependencies WHERE state = 'to_check'`);
      },
    );
    await receive(broker, children);
  });

  it('is safe when the publish commits last', async () => {
    const parent = await send(broker, parents);
    await beforeCommit(
      'dependencies',
      () => send(broker, children, { after: [parent] }),
      async () => {
        await finish(other, parents);
        await checked('SELECT FROM queueti.fresh_results');
      },
    );
    await receive(broker, children);
  });

  it('releases each of many children once', async () => {
    const { ids } = await publish(broker, parents, range(60));
    const held = await claim(broker, parents);
    const sent = await Promise.all(
      ids.map(async (id, at) => {
        const after = [id, ids[(at + 1) % ids.length]];
        return (await Promise.all([send(broker, children, { after }), ack(other, [held[at]])]))[0];
      }),
    );
    const got: string[] = [];
    while (got.length < sent.length) got.push((await receive(broker, children)).originalId);
    expect(got.sort()).toEqual(sent.sort());
  });
});

it('refuses parents that cannot count, and bad values', async () => {
  const refuse = (fields: object, code: number, text: RegExp) =>
    broker.http
      .post('/api/messages')
      .send({ topic: children, payload: 'x', ...fields })
      .expect(code, text);
  const parent = await send(broker, parents);
  await refuse({ after: [await send(broker, 'plain')] }, 422, /result_ttl_seconds/);
  await refuse({ after: ['nonsense'] }, 422, /nonsense/);
  await refuse({ after: [7] }, 400, /after must be a list of ids/);
  await refuse({ after: [{ id: parent, group: 'g' }] }, 400, /group/);
  await refuse({ after: range(1001).map(() => parent) }, 400, /at most 1000/);
  await refuse({ after: [parent], after_timeout_ms: 0 }, 400, /after_timeout_ms must be .* from 1/);
  await refuse({ after_timeout_ms: 5 }, 400, /needs after/);
  expect(await rowsIn(broker, 'staged', children)).toEqual([]);
});

it("needs a grant to read the parent's topic", async () => {
  const guarded = await startBroker({ env: AUTH_ENV, database: broker.database });
  const message = { topic: children, payload, after: [{ id: await send(broker, parents) }] };
  const blind = await createUser(guarded, `publish ${children}`);
  await expect(guarded.grpc.call('Enqueue', message, blind.headers)).rejects.toMatchObject({
    code: status.PERMISSION_DENIED,
  });
  await guarded.grpc.call('Enqueue', message, ADMIN);
});

it('gives a message that overwrites a released child none of its parents', async () => {
  const parent = await send(broker, parents);
  await finish(broker, parents, 1);
  await send(broker, children, { after: [parent], key: 'k' });
  await eventually(async () => expect(await rowsIn(broker, 'packs', children)).toHaveLength(1));
  const id = await send(broker, children, { key: 'k' });
  expect((await parentsOf(id)).items).toEqual([]);
});
