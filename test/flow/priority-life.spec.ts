import { Database } from '../../src/database/database';
import { bringForward, outlastDedupeWindow } from '../engine/drive-time';
import { eventually, lockWaits } from '../support';
import type { TestBroker } from '../support/start-broker';
import { ack, claim, publish, range, register, startTwo, texts } from './cluster';

let a: TestBroker;
let b: TestBroker;

beforeAll(async () => {
  [a, b] = await startTwo();
});
afterEach(async () => expect(await a.sql('SELECT * FROM queueti.check_invariants()')).toEqual([]));

const message = (text: string, fields = {}) => ({ payload: Buffer.from(text), ...fields });
const send = (topic: string, messages: object[], batchId?: string) =>
  a.grpc.call('BatchEnqueue', { topic, messages, batchId });
const configure = (topic: string, config: object) =>
  a.http.put(`/api/topic-configs/${topic}`).send(config).expect(200);
const shown = (messages) => messages.map(({ payload, priority }) => `${payload}@${priority}`);
const all = async (topic: string, fields = {}) => shown(await claim(b, topic, fields));

describe('a transaction id spans the priorities', () => {
  it('from before the topic had any, within a batch, and after the ack', async () => {
    const first = await publish(a, 'ids', ['first'], { transactionId: 't' });
    expect(await publish(b, 'ids', ['again'], { transactionId: 't', priority: 2 })).toEqual({
      ids: first.ids,
      duplicates: [0],
    });
    const pair = await send(
      'ids',
      [-1, 1, 0].map((priority) => message('u', { transactionId: 'u', priority })),
    );
    expect(pair).toEqual({ ids: Array(3).fill(pair.ids[0]), duplicates: [1, 2] });
    const got = await claim(a, 'ids');
    expect(shown(got)).toEqual(['first@0', 'u@-1']);
    await ack(a, got);
    expect((await publish(b, 'ids', ['late'], { transactionId: 'u' })).ids).toEqual([pair.ids[0]]);
    const delayed = await publish(b, 'ids', ['late'], { transactionId: 'u', priority: 1, delayMs: 60_000 });
    expect(delayed).toEqual({ ids: [pair.ids[0]], duplicates: [0] });
    expect((await publish(b, 'ids', ['own'], { transactionId: 'u', partition: 'p' })).duplicates).toEqual([]);
  });

  it('when two brokers race', async () => {
    await Promise.all(
      range(50).map((n) =>
        publish(n % 2 ? a : b, 'raced', [n % 10], {
          transactionId: `t${n % 10}`,
          priority: Math.floor(n / 10) - 2,
        }),
      ),
    );
    expect(texts(await claim(a, 'raced')).sort()).toEqual(range(10).map(String));
  });

  it('for an append that began before the bands were made', async () => {
    await publish(a, 'making', ['x']);
    const [{ id }] = await a.sql(`SELECT id FROM queueti.topics WHERE name = 'making'`);
    const { late } = await a.app.get(Database).transaction(async (transaction) => {
      await transaction.query('SELECT queueti.create_bands($1)', [id]);
      await transaction.query(
        `INSERT INTO queueti.remembered_ids (topic_id, partition_id, transaction_id, log_offset, created_at, checked)
         SELECT topic_id, id, 't', 1, now(), false FROM queueti.partitions WHERE topic_id = $1 AND priority = 2`,
        [id],
      );
      const late = publish(b, 'making', ['late'], { transactionId: 't' });
      await lockWaits(a.database, 1);
      return { late };
    });
    expect((await late).duplicates).toEqual([0]);
  });
});

it.each([
  ['plain', {}],
  ['keyed', { key: 'k' }],
])('stores a resent %s batch of several priorities once', async (name, fields) => {
  const messages = [1, -1, 1, 0, -1].map((priority, n) => message(String(n), { priority, ...fields }));
  const first = await send(name, messages, name);
  expect(await send(name, messages, name)).toEqual({ ids: first.ids, duplicates: range(5) });
  expect(await all(name)).toEqual(name === 'plain' ? ['0@1', '2@1', '3@0', '1@-1', '4@-1'] : ['4@-1']);
});

describe('a key replaces its waiting message', () => {
  it('in place at the same priority, and by a new message at another', async () => {
    await configure('keys', { max_depth: 2 });
    const [old] = (await publish(a, 'keys', ['old'], { key: 'k', transactionId: 't' })).ids;
    await publish(a, 'keys', ['other']);
    const [raised] = (await publish(b, 'keys', ['raised'], { key: 'k', priority: 2 })).ids;
    expect((await publish(a, 'keys', ['newest'], { key: 'k', priority: 2 })).ids).toEqual([raised]);
    expect((await publish(a, 'keys', ['old'], { key: 'k', transactionId: 't' })).duplicates).toEqual([0]);
    await a.http.get(`/api/messages/${old}`).expect(404);
    expect(await all('keys')).toEqual(['newest@2', 'other@0']);
  });

  it('but not one that a group has been handed', async () => {
    for (const group of ['g', 'h']) await register(a, 'handed', group);
    await publish(a, 'handed', ['old'], { key: 'k', priority: -1 });
    await claim(a, 'handed', { consumerGroup: 'g' });
    await publish(a, 'handed', ['new'], { key: 'k', priority: -2 });
    expect(await all('handed', { consumerGroup: 'h' })).toEqual(['old@-1', 'new@-2']);
  });

  it('when two brokers race, and in a transaction', async () => {
    await Promise.all(
      range(20).map((n) => publish(n % 2 ? a : b, 'racing', [n], { key: 'k', priority: (n % 5) - 2 })),
    );
    await b.grpc.call('Transact', {
      messages: [message('last', { topic: 'racing', key: 'k', priority: -1 })],
    });
    expect(await all('racing')).toEqual(['last@-1']);
  });
});

describe('a priority survives', () => {
  const withUrgent = async (topic: string, config: object) => {
    await configure(topic, config);
    await publish(a, topic, ['urgent'], { priority: 2 });
  };
  const expectFirst = async (topic: string) => {
    const got = await claim(b, topic, { count: 1 });
    expect(shown(got)).toEqual(['urgent@2']);
    return got[0];
  };

  it('a retry, a lapse, and a dead letter with its requeue', async () => {
    await withUrgent('failing', { max_retries: 3 });
    await publish(a, 'failing', range(5));
    await a.grpc.call('Nack', { id: (await expectFirst('failing')).id, retryAfterMs: 0 });
    await expectFirst('failing');
    await bringForward(a, 'failing');
    await a.grpc.call('Nack', { id: (await expectFirst('failing')).id });
    const { body } = await a.http.get('/api/dead-letters?topic=failing').expect(200);
    expect(body.items).toMatchObject([{ partition: 'Default', priority: 2 }]);
    await b.http.post('/api/dead-letters/requeue').send({ topic: 'failing' }).expect(200, { requeued: 1 });
    await expectFirst('failing');
  });

  it('expiry and requeue', async () => {
    await withUrgent('expiring', { message_ttl_seconds: 600 });
    await a.sql(
      `WITH t AS (SELECT id FROM queueti.topics WHERE name = 'expiring'),
         k AS (UPDATE queueti.packs SET expires_at = now() FROM t WHERE topic_id = t.id)
       UPDATE queueti.partitions SET earliest_expiry = now() FROM t WHERE topic_id = t.id`,
    );
    await a.http.post('/api/admin/expiry-reaper/run').expect(200);
    await publish(a, 'expiring', ['plain']);
    await eventually(() => a.http.post('/api/topics/expiring/requeue-expired').expect(200, /"requeued":1/));
    await expectFirst('expiring');
  });

  it('a replay, which takes the latest value of a key from any priority', async () => {
    await configure('replayed', { replayable: true });
    for (const [text, priority, key] of [
      ['stale', 1, 'k'],
      ['latest', -1, 'k'],
      ['urgent', 2],
    ] as const) {
      await publish(a, 'replayed', [text], { priority, key });
      await ack(a, await claim(a, 'replayed'));
    }
    await a.http.post('/api/topics/replayed/replay').expect(200);
    expect(await all('replayed')).toEqual(['urgent@2', 'latest@-1']);
  });

  it('idle time, and the deletion of its topic', async () => {
    await withUrgent('idle', {});
    await ack(a, await claim(a, 'idle'));
    await outlastDedupeWindow(a, 'idle');
    for (const _ of range(2)) {
      await publish(a, 'idle', ['urgent'], { priority: 2 });
      await expectFirst('idle');
      await b.http.delete('/api/topics/idle').expect((reply) => expect(reply.ok).toBe(true));
    }
  });

  it('a delay, in which a key can change it', async () => {
    await publish(a, 'delayed', ['plain']);
    await publish(a, 'delayed', ['low'], { key: 'k', priority: -1, delayMs: 60_000 });
    const { ids } = await publish(a, 'delayed', ['urgent'], { key: 'k', priority: 2, delayMs: 60_000 });
    expect((await a.http.get(`/api/messages/${ids[0]}`).expect(200)).body.priority).toBe(2);
    await a.sql('UPDATE queueti.staged SET due_at = now() WHERE id = $1', ids);
    await eventually(async () =>
      expect(await a.sql('SELECT FROM queueti.staged WHERE id = $1', ids)).toEqual([]),
    );
    expect(await all('delayed')).toEqual(['urgent@2', 'plain@0']);
  });

  it('a publish by SQL', async () => {
    const bySql = (rest: string) => a.sql(`SELECT queueti.publish('by-sql', ${rest})`);
    await expect(bySql(`'x', priority => 3`)).rejects.toThrow('priority must be a whole number from -2 to 2');
    await expect(bySql(`'x', 'p', priority => 1`)).rejects.toThrow('must be 0 with a named partition');
    await bySql(`'plain', priority => NULL`);
    await bySql(`'urgent', priority => 2`);
    await eventually(async () =>
      expect(await a.sql('SELECT FROM queueti.staged WHERE NOT admitted')).toEqual([]),
    );
    expect(await all('by-sql')).toEqual(['urgent@2', 'plain@0']);
  });
});
