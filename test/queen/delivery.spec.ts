import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, startBroker, type TestBroker } from '../support';
import { dataOf, type Popped, queenApi, WAIT } from './queen-api';

let broker: TestBroker;
let other: TestBroker;
const api = queenApi(() => broker);
const second = queenApi(() => other);
const range = (length: number) => Array.from({ length }, (_, index) => index);

beforeAll(async () => {
  broker = await startBroker();
  other = await startBroker({ database: broker.database, env: { QUEUETI_LIMITS_WAITING_CONSUMERS: '2' } });
});

describe('push', () => {
  it('returns payloads byte for byte', async () => {
    const payloads = [
      '{ "n" : 12345678901234567890.10, "s":"\\u00e9é\\u0000\\ud800", "payload":[ ] }',
      'null',
      '{}',
      '-0',
    ];
    const items = payloads.map((payload) => `{"pay\\u006coad": ${payload} ,"queue":"exact"}`);
    await api.post('/push', `{"items":[${items.join()},{"queue":"exact"}]}`).expect(201);
    const { text, body } = await api.get('/pop/queue/exact', { batch: 10 });
    for (const payload of payloads) expect(text).toContain(`"data":${payload}}`);
    expect(body.messages[4]).toMatchObject({ data: null, sequence: 5, partition: 'Default' });
  });

  it('answers a client with an array and stores a repeated transactionId once', async () => {
    const item = (transactionId: string, partition = 'p') => ({
      queue: 'dedupe',
      partition,
      transactionId,
      payload: 1,
    });
    const { body } = await api.post('/push', { items: [item('a'), item('a'), item('a', 'q')] }).expect(201);
    expect(body.map((result: any) => result.status)).toEqual(['queued', 'duplicate', 'queued']);
    expect(body[1]).toMatchObject({ index: 1, message_id: body[0].message_id, transaction_id: 'a' });

    const racing = await Promise.all(
      range(8).map((n) => (n % 2 ? api : second).post('/push', { items: [item('b')] })),
    );
    expect(racing.filter((reply) => reply.body[0].status === 'queued')).toHaveLength(1);
    expect(new Set(racing.map((reply) => reply.body[0].message_id)).size).toBe(1);

    await api.ackAll(await api.pop('dedupe', { partition: 'p' }));
    expect((await api.post('/push', { items: [item('a')] })).body[0].status).toBe('duplicate');
    expect((await api.post('/push', { items: [] }).expect(201)).body).toEqual([]);
  });

  it('takes any trace id, a large payload and a large batch', async () => {
    const payload = 'x'.repeat(2_000_000);
    await api.post('/push', { items: [{ queue: 'large', traceId: 'no uuid', payload }] }).expect(201);
    await api.push('large', range(1000));
    const messages = await api.pop('large', { batch: 1e9 });
    expect(messages[0].traceId).toBe('no uuid');
    expect(messages[0].data === payload).toBe(true);
    expect(await second.ackAll(messages)).toMatchObject({ acknowledged: 1001, failed: 0 });
  });

  it.each([
    ['{"items":{}}', 400, /items must be an array/],
    ['{"items":[{"queue":"bad"},{"queue":7}]}', 400, /queue must be a string/],
    ['{"items":[{"queue":"bad"},{}]}', 400, /queue is required/],
    ['{"items":[{"queue":"bad","partition":"\\u0000"}]}', 400, /NUL/],
    [`{"items":[{"queue":"bad","transactionId":"${'t'.repeat(256)}"}]}`, 400, /longer than 255/],
    ['{"items":[{"queue":"bad","payload":{"a":01}}]}', 400, /not JSON/],
    [`{"items":[{"queue":"bad","payload":${'['.repeat(200)}}]}`, 400, /nested/],
    ['{"items":[{"queue":"bad.dlq"}]}', 400, /dlq/],
    ['[]', 400, /JSON object/],
    [`{"items":[${'{},'.repeat(10_000)}{}]}`, 413, /more than 10000/],
  ])('refuses bad body %#, and stores nothing', async (json, status, text) => {
    const { body } = await api.post('/push', json).expect(status);
    expect(body).toMatchObject({
      success: false,
      error: expect.stringMatching(text),
      message: body.error,
      details: {},
    });
    expect(await api.pop('bad')).toEqual([]);
  });

  it('answers 503, not success, while the database cannot write', async () => {
    const lone = await startBroker();
    await lone.sql(
      `CREATE FUNCTION public.full() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE disk_full; END $$`,
    );
    await lone.sql('CREATE TRIGGER full_disk BEFORE INSERT ON queueti.packs EXECUTE FUNCTION public.full()');
    const { body } = await lone.queen
      .post('/api/v1/push')
      .send({ items: [{ queue: 'q' }] })
      .expect(503);
    expect(body.code).toBe('DATABASE_ERROR');
    await lone.stop();
  });
});

describe('pop', () => {
  it('leases a whole partition, and sees a push at once on any broker', async () => {
    expect(await second.pop('lanes')).toEqual([]);
    await api.push('lanes', [1, 2], 'a');
    const [held] = await second.pop('lanes', { batch: 1 });
    expect(await api.pop('lanes')).toEqual([]);
    await api.push('lanes', [3], 'b');
    expect(dataOf(await second.pop('lanes'))).toEqual([3]);
    expect((await api.ack(held).expect(200)).body).toMatchObject({ acknowledged: true, leaseReleased: true });
    expect(dataOf(await second.pop('lanes', { partition: 'a' }))).toEqual([2]);
  });

  it("delivers every concurrent push, in each producer's order", async () => {
    const queue = await api.queue();
    const producing = Promise.all(
      range(6).map(async (producer) => {
        for (const n of range(10)) await (producer % 2 ? api : second).push(queue, [[producer, n]]);
      }),
    );
    const seen: Popped[] = [];
    while (seen.length < 60) seen.push(...(await api.pop(queue, { ...WAIT, autoAck: true })));
    await producing;
    for (const producer of range(6)) {
      expect(
        dataOf(seen)
          .filter(([p]) => p === producer)
          .map(([, n]) => n),
      ).toEqual(range(10));
    }
    const sortKeys = seen.map(({ createdAt, id }) => `${createdAt} ${id}`);
    expect(sortKeys).toEqual(sortKeys.toSorted());
    expect(seen[0].leaseId).toBe('');
  });

  it('leases several partitions under one lease, and frees each on its own', async () => {
    const queue = await api.queue();
    for (const partition of ['a', 'b', 'c']) await api.push(queue, [1, 2], partition);
    const { body } = await api.get(`/pop/queue/${queue}`, { batch: 10, partitions: 2 });
    expect(body.partitionsClaimed).toBe(2);
    expect(dataOf(body.messages)).toEqual([1, 2, 1, 2]);
    await api.ackAll(body.messages.slice(0, 2));
    for (const { partition } of [body.messages[0], body.messages[2]]) await api.push(queue, [3], partition);
    expect(dataOf(await api.pop(queue, { partition: body.messages[0].partition }))).toEqual([3]);
    expect(await api.pop(queue, { partition: body.messages[2].partition })).toEqual([]);
    await api.post(`/lease/${body.leaseId}/extend`).expect(200);
  });

  it('cuts a reply by bytes', async () => {
    const queue = await api.queue();
    await api.push(
      queue,
      range(6).map(() => 'x'.repeat(3_500_000)),
    );
    expect((await api.pop(queue, { autoAck: true })).length).toBe(4);
    expect((await api.pop(queue, { autoAck: true })).length).toBe(2);
  });

  it('decodes names in paths', async () => {
    await api.push('città "vecchia"/1', [1], 'a b?#%');
    expect(await api.pop('città "vecchia"/1', { partition: 'a b?#%' })).toMatchObject([
      { queueName: 'città "vecchia"/1', partitionName: 'a b?#%' },
    ]);
  });

  it('leases nothing to a caller who has left, or to a HEAD', async () => {
    const queue = await api.queue();
    await expect(api.get(`/pop/queue/${queue}`, WAIT).timeout(300)).rejects.toThrow(/Timeout/);
    await api.push(queue, [1]);
    await broker.queen.head(`/api/v1/pop/queue/${queue}`).expect(400);
    expect(await api.pop(queue, WAIT)).toMatchObject([{ data: 1, retryCount: 0 }]);
  });

  it('makes pops beyond the limit on waiting consumers wait too', async () => {
    const queues = await Promise.all(range(5).map(() => api.queue()));
    const pops = queues.map((queue) => second.pop(queue, WAIT));
    await sleep(200);
    for (const index of range(5).reverse()) {
      await api.push(queues[index], [index]);
      expect(dataOf(await pops[index])).toEqual([index]);
    }
  });

  it('starts a group where its first pop says, even on a queue that does not exist yet', async () => {
    const fresh = { consumerGroup: 'fresh', subscriptionMode: 'new' };
    expect(await api.pop('starts', fresh)).toEqual([]);
    await api.push('starts', [1], 'a');
    expect(await api.pop('starts', { consumerGroup: 'now', subscriptionFrom: 'now' })).toEqual([]);
    await sleep(5);
    await api.push('starts', [2], 'a');
    const all = await api.pop('starts', { subscriptionMode: 'new' });
    await api.ackAll(all);
    expect(dataOf(all)).toEqual([1, 2]);
    expect(dataOf(await api.pop('starts', fresh))).toEqual([1, 2]);
    expect(dataOf(await api.pop('starts', { consumerGroup: 'now' }))).toEqual([2]);
    expect(
      dataOf(await api.pop('starts', { consumerGroup: 'late', subscriptionMode: 'from_beginning' })),
    ).toEqual([1, 2]);
    expect(
      dataOf(await api.pop('starts', { consumerGroup: 'timed', subscriptionFrom: all[1].createdAt })),
    ).toEqual([2]);
    for (const subscriptionFrom of ['yesterday', '2030-02-30', '2030-01-01T25:00', '0000-01-01']) {
      await api.get('/pop/queue/starts', { consumerGroup: 'g', subscriptionFrom }).expect(400);
    }
  });

  it('holds long polls during pop maintenance, on every broker', async () => {
    const queue = await api.queue();
    const waiting = second.pop(queue, WAIT);
    await api.post('/system/maintenance/pop', { enabled: true }).expect(200);
    await api.post('/system/maintenance', { enabled: true }).expect(200);
    await eventually(async () => {
      const { body } = await second.get('/system/maintenance');
      expect(body).toMatchObject({ maintenanceMode: true, popMaintenanceMode: true, bufferedMessages: 0 });
    });
    await api.post('/system/maintenance', { enabled: false }).expect(200);
    await api.push(queue, [1]);
    expect(await api.pop(queue)).toEqual([]);
    const startedAt = performance.now();
    expect(await api.pop(queue, { wait: true, timeout: 400 })).toEqual([]);
    expect(performance.now() - startedAt).toBeGreaterThan(350);
    expect(await Promise.race([waiting, sleep(1, 'held')])).toBe('held');
    await api.post('/system/maintenance/pop', { enabled: false }).expect(200);
    expect(dataOf(await waiting)).toEqual([1]);
    await api.post('/system/maintenance', { enabled: 'no' }).expect(400);
  });

  it('lets no blocked partition delay another, and starves none, among 10,000', async () => {
    const queue = await api.queue();
    const items = range(10_000).map((n) => ({ queue, partition: `p${n}`, payload: n }));
    await api.post('/push', { items }).expect(201);
    const blocked = await api.pop(queue, { batch: 5000, partitions: 5000 });
    expect(blocked).toHaveLength(5000);
    const refill = (messages: Popped[]) =>
      api.post('/push', { items: messages.map(({ partition }) => ({ queue, partition, payload: 'more' })) });
    await refill(blocked);

    // Each partition that is served gets more work at once, and must still wait for the others.
    const served = new Set<string>();
    for (let round = 0; round < 10; round++) {
      const messages = await api.pop(queue, { batch: 500, partitions: 500 });
      for (const { partition } of messages) served.add(partition);
      await refill(messages);
      await api.ackAll(messages);
    }
    expect(served.size).toBe(5000);
    expect(blocked.filter(({ partition }) => served.has(partition))).toEqual([]);
  }, 120_000);
});

describe('pop by namespace and task', () => {
  const pop = async (query: object) =>
    (await api.get('/pop', { autoAck: true, ...query }).expect(200)).body.messages;

  it('serves higher priorities first, and equals in turn', async () => {
    const low = await api.queue({ priority: 1 }, { namespace: 'ranks', task: 'low' });
    const highs = [
      await api.queue({ priority: 5 }, { namespace: 'ranks' }),
      await api.queue({ priority: 5 }, { namespace: 'ranks' }),
    ];
    for (const queue of [low, ...highs]) await api.push(queue, [queue, queue]);
    const order: string[] = [];
    while (order.length < 5) order.push(...dataOf(await pop({ namespace: 'ranks' })));
    expect(order).toEqual([...highs, ...highs, low]);
    expect(await pop({ namespace: 'ranks', task: 'other' })).toEqual([]);
    expect(dataOf(await pop({ task: 'low' }))).toEqual([low]);
    await api.get('/pop').expect(400);
  });

  it('wakes for a queue that appears later, and skips none of its messages', async () => {
    const query = { namespace: 'shop', consumerGroup: 'g', subscriptionMode: 'new' };
    await api.push('shop.old', ['old']);
    await sleep(5);
    expect(await pop(query)).toEqual([]);
    const waiting = pop({ ...query, ...WAIT });
    await second.push('shop.first.x', ['first']);
    expect(dataOf(await waiting)).toEqual(['first']);
    await api.push('shop.second', ['second']);
    expect(dataOf(await pop({ ...query }))).toEqual(['second']);
  });
});
