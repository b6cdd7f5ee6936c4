import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { TraceReaper } from '../../src/traces/trace-reaper';
import { eventually, startBroker, type TestBroker } from '../support';
import { dataOf, idsOf, type Popped, queenApi, WAIT } from './queen-api';

const OLD_KEY = randomBytes(32).toString('hex');
let broker: TestBroker;
const api = queenApi(() => broker);
const pathOf = ({ partitionId, transactionId }: Popped) =>
  `${partitionId}/${encodeURIComponent(transactionId)}`;
const list = async (query: object) => (await api.get('/messages', query).expect(200)).body.messages;
const trace = (message: Popped, more: object = {}) =>
  api.post('/traces', { ...idsOf(message), data: {}, ...more });

beforeAll(async () => {
  broker = await startBroker({
    env: { QUEEN_ENCRYPTION_KEY: OLD_KEY, QUEUETI_QUEUE_REAP_INTERVAL: '100ms', QUEUETI_LIMITS_TRACES: '3' },
  });
});

describe('options', () => {
  it('are echoed, and replaced by the next configure', async () => {
    const options = {
      leaseTime: 7,
      retryLimit: 0,
      retryDelay: 20,
      priority: -2,
      maxSize: 9,
      ttl: 5,
      deadLetterQueue: true,
      dlqAfterMaxRetries: true,
      delayedProcessing: 1,
      windowBuffer: 2,
      retentionEnabled: true,
      retentionSeconds: 30,
      completedRetentionSeconds: 40,
      maxWaitTimeSeconds: 50,
      encryptionEnabled: true,
    };
    const first = await api
      .post('/configure', { queue: 'a.b', namespace: 'n', task: null, options })
      .expect(200);
    expect(first.body).toMatchObject({ configured: true, namespace: 'n', task: '' });
    expect(first.body.options).toEqual(options);
    const { body } = await api.post('/configure', { queue: 'a.b' }).expect(200);
    expect(body).toMatchObject({
      queueId: first.body.queueId,
      namespace: '',
      options: { leaseTime: 300, retryDelay: 1000 },
    });
    await api.push('a.b', [1]);
    expect(await api.pop('a.b')).toMatchObject([{ partitionId: body.partitionId }]);
    await api.post('/configure', { queue: '' }).expect(200);
  });

  it.each([
    {},
    { queue: 'q\0' },
    { queue: 'q', options: [] },
    { queue: 'q', options: { leaseTime: -1 } },
    { queue: 'q', options: { retryLimit: 2 ** 31 } },
  ])('refuses %j', async (body) => {
    expect((await api.post('/configure', body).expect(400)).body.code).toBe('INVALID_REQUEST');
  });

  it('maxSize refuses only the excess over the backlog', async () => {
    const queue = await api.queue({ maxSize: 2 });
    expect((await api.push(queue, [1, 2, 3])).map(({ status }) => status)).toEqual([
      'pending',
      'pending',
      'failed',
    ]);
    await api.post('/transaction', { operations: [{ type: 'push', items: [{ queue }] }] }).expect(409);
    await api.ackAll(await api.pop(queue));
    await eventually(async () => expect(await api.push(queue, [4])).toMatchObject([{ status: 'pending' }]));
  });

  const deliveredAt = ({ leaseExpiresAt }: Popped) => Date.parse(leaseExpiresAt) - 300_000;

  it.concurrent('delayedProcessing holds a young message, and no other partition', async () => {
    const queue = await api.queue({ delayedProcessing: 1 });
    await api.push(queue, ['ripe'], 'b');
    await sleep(1050);
    await api.push(queue, ['young'], 'a');
    expect(dataOf(await api.pop(queue))).toEqual(['ripe']);
    const [young] = await api.pop(queue, WAIT);
    expect(deliveredAt(young) - Date.parse(young.createdAt)).toBeGreaterThanOrEqual(999);
  });

  it.concurrent("windowBuffer counts from a partition's newest message", async () => {
    const queue = await api.queue({ windowBuffer: 1 });
    await api.push(queue, [1]);
    await sleep(300);
    await api.push(queue, [2]);
    const [first, second] = await api.pop(queue, WAIT);
    expect(deliveredAt(first) - Date.parse(second.createdAt)).toBeGreaterThanOrEqual(999);
  });

  it.concurrent('retryDelay holds the partition', async () => {
    const queue = await api.queue({ retryDelay: 700 });
    await api.push(queue, [1, 2]);
    const [first] = await api.pop(queue, { batch: 1 });
    await api.ack(first, 'failed').expect(200);
    const again = await api.pop(queue, WAIT);
    expect(dataOf(again)).toEqual([1, 2]);
    expect(deliveredAt(again[0]) - deliveredAt(first)).toBeGreaterThanOrEqual(699);
  });

  it.concurrent('retention deletes, unless it is switched off', async () => {
    const off = await api.queue({
      retentionSeconds: 1,
      completedRetentionSeconds: 1,
      retentionEnabled: false,
    });
    const completed = await api.queue({ completedRetentionSeconds: 1 });
    const any = await api.queue({ retentionSeconds: 1 });
    for (const queue of [off, completed, any]) {
      await api.push(queue, [1, 2]);
      await api.pop(queue, { batch: 1, autoAck: true });
    }
    await eventually(async () => {
      expect(await list({ queue: any })).toEqual([]);
      expect(await list({ queue: completed })).toMatchObject([{ status: 'pending' }]);
    });
    expect(await list({ queue: off })).toHaveLength(2);
  });

  it.concurrent('maxWaitTimeSeconds dead-letters for the groups that are behind', async () => {
    const queue = await api.queue({ maxWaitTimeSeconds: 2 });
    await api.pop(queue, { consumerGroup: 'slow' });
    const quick = api.pop(queue, { ...WAIT, consumerGroup: 'quick', autoAck: true });
    await api.push(queue, [1]);
    await quick;
    await eventually(async () =>
      expect((await api.dlq(queue)).messages).toMatchObject([{ consumerGroup: 'slow', data: 1 }]),
    );
    expect(await api.pop(queue, { consumerGroup: 'slow' })).toEqual([]);
  });
});

describe('encryption', () => {
  it('covers messages, dead letters and traces, across a change of key', async () => {
    const { database } = broker;
    const env = {
      QUEUETI_ENCRYPTION_KEY: randomBytes(32).toString('hex'),
      QUEUETI_ENCRYPTION_PREVIOUS_KEYS: OLD_KEY,
    };
    const [rotated, keyless] = [await startBroker({ database, env }), await startBroker({ database })];
    const [next, none] = [queenApi(() => rotated), queenApi(() => keyless)];
    const queue = await api.queue({ encryptionEnabled: true, retryLimit: 0 });
    await api.push(queue, ['secret 1']);
    await next
      .post('/transaction', { operations: [{ type: 'push', items: [{ queue, payload: 'secret 2' }] }] })
      .expect(200);

    const messages = await next.pop(queue);
    expect(dataOf(messages)).toEqual(['secret 1', 'secret 2']);
    await trace(messages[0], { data: 'secret 3', traceNames: 'sealed' }).expect(201);
    await next.ackAll(messages, 'failed');
    expect(dataOf((await next.dlq(queue)).messages)).toEqual(['secret 2', 'secret 1']);
    expect((await next.get('/traces/by-name/sealed')).body.traces).toMatchObject([
      { data: 'secret 3', message_payload: 'secret 1' },
    ]);
    expect((await next.get(`/messages/${pathOf(messages[0])}`)).body).toMatchObject({
      payload: 'secret 1',
      isEncrypted: true,
    });

    const stored = await broker.sql(
      `SELECT payloads AS payload, cipher_key_id FROM queueti.packs m JOIN queueti.topics t ON t.id = m.topic_id WHERE t.name IN ($1, $1 || '.dlq')
       UNION ALL SELECT data, cipher_key_id FROM queueti.traces WHERE 'sealed' = ANY (names)`,
      [queue],
    );
    expect(stored).toHaveLength(5);
    expect(stored.filter(({ payload }: any) => payload.includes('secret'))).toEqual([]);
    expect(new Set(stored.map((row: any) => row.cipher_key_id)).size).toBe(2);

    expect((await none.post('/push', { items: [{ queue }] }).expect(400)).body.error).toMatch(
      /encryption\.key/,
    );
    await none.post('/configure', { queue: 'keyless', options: { encryptionEnabled: true } }).expect(400);
    expect((await none.dlq(queue)).messages[0]).toMatchObject({ data: null, unreadable: true });
    await next.post(`/messages/${pathOf(messages[0])}/retry`).expect(200);
    expect((await none.get(`/pop/queue/${queue}?consumerGroup=g`)).body.error).toMatch(/previous_keys/);
    expect(dataOf(await next.pop(queue))).toEqual(['secret 1']);
    await Promise.all([rotated.stop(), keyless.stop()]);
  });
});

describe('dead letters and messages', () => {
  it('lists dead letters with filters, paging and a total', async () => {
    const queue = await api.queue({ retryLimit: 1 });
    for (const [n, partition, consumerGroup] of [
      [1, 'a', 'g'],
      [2, 'b', 'g'],
      [3, 'c', undefined],
    ] as const) {
      await api.push(queue, [n], partition);
      for (const error of ['first', `last ${n}`]) {
        await api
          .ack((await api.pop(queue, { partition, consumerGroup }))[0], 'failed', { error })
          .expect(200);
      }
      await sleep(2);
    }
    const all = await api.dlq(queue);
    expect(all.messages[0]).toMatchObject({
      data: 3,
      errorMessage: 'last 3',
      retryCount: 1,
      consumerGroup: '__QUEUE_MODE__',
    });
    expect(await api.dlq(queue, { limit: 1, offset: 1 })).toMatchObject({
      total: 3,
      messages: [{ data: 2 }],
    });
    const found = async (query: object) => dataOf((await api.dlq(queue, query)).messages);
    expect(await found({ consumerGroup: 'g' })).toEqual([2, 1]);
    expect(await found({ consumerGroup: '__QUEUE_MODE__' })).toEqual([3]);
    expect(await found({ partition: 'a' })).toEqual([1]);
    expect(await found({ from: all.messages[1].failedAt, to: all.messages[0].failedAt })).toEqual([2]);
    expect(await api.dlq('unknown')).toMatchObject({ total: 0, messages: [] });
  });

  it('shows the status of each message', async () => {
    const queue = await api.queue({}, { namespace: 'listed' });
    await api.push(queue, [1, 2, 3, 4]);
    const [done, dead] = await api.pop(queue, { batch: 2 });
    await api.ack(done);
    await api.ack(dead, 'dlq', { error: 'broken' });
    const [held] = await api.pop(queue, { batch: 1 });
    const statuses = ['pending', 'processing', 'dead_letter', 'completed'];
    const all = await list({ ns: 'listed' });
    expect(all).toMatchObject(statuses.map((status) => ({ status, queuePath: `${queue}/Default` })));
    for (const [index, status] of statuses.entries()) {
      expect(await list({ queue, status, limit: 1 })).toMatchObject([{ id: all[index].id, status }]);
    }
    expect(await list({ queue, offset: 3 })).toMatchObject([{ id: done.id }]);
    expect(await list({ ns: 'unknown' })).toEqual([]);
    expect((await api.get(`/messages/${held.transactionId}`).expect(200)).body).toMatchObject({
      payload: 3,
      leaseExpiresAt: expect.any(String),
      queueConfig: { leaseTime: 300, retryLimit: 3 },
      mode: { type: 'queue' },
    });
    expect((await api.get(`/messages/${pathOf(dead)}`)).body).toMatchObject({
      status: 'dead_letter',
      errorMessage: 'broken',
    });
    await api.get('/messages', { status: 'odd' }).expect(400);
    await api.get('/messages/%00').expect(400);
    await api.get('/messages/no-uuid/x').expect(404);
  });

  it('moves a message to the DLQ, retries it for its group alone, and deletes it', async () => {
    const queue = await api.queue();
    await api.post('/push', { items: [{ queue, transactionId: 'a b', payload: 1 }] });
    await api.pop(queue, { consumerGroup: 'done', autoAck: true });
    const [message] = await api.pop(queue, { consumerGroup: 'g' });
    const path = `/messages/${pathOf(message)}`;
    await api.post(`${path}/retry`).expect(404);
    await api.post(`${path}/dlq`).expect(200);
    expect((await api.dlq(queue)).messages).toMatchObject([
      { consumerGroup: 'g', transactionId: 'a b', id: message.id },
    ]);

    await api.post(`${path}/retry`).expect(200);
    expect((await api.dlq(queue)).total).toBe(0);
    expect(await api.pop(queue, { consumerGroup: 'done' })).toEqual([]);
    const [again] = await api.pop(queue, { consumerGroup: 'g' });
    expect(again).toMatchObject({ data: 1, retryCount: 0, transactionId: 'a b' });
    await api.post('/ack', { ...idsOf(again), consumerGroup: 'g', status: 'dlq' }).expect(200);

    expect((await api.remove(path).expect(200)).body.success).toBe(true);
    expect((await api.remove(path).expect(200)).body.success).toBe(false);
    expect((await api.dlq(queue)).total).toBe(0);
    expect(await api.pop(queue)).toEqual([]);
  });

  it('clears a partition or a queue, and keeps its groups', async () => {
    const queue = await api.queue();
    await api.push(queue, [1, 2], 'a');
    await api.push(queue, [3], 'b');
    await api.pop(queue, { partition: 'a', batch: 1 });
    expect((await api.remove(`/queues/${queue}/clear?partition=a`).expect(200)).body.deleted).toBe(2);
    expect((await api.remove(`/queues/${queue}/clear`)).body.deleted).toBe(1);
    await api.push(queue, [4], 'a');
    expect(dataOf(await api.pop(queue))).toEqual([4]);
  });

  it('deletes a queue with all that it had', async () => {
    const queue = await api.queue();
    await api.pop(queue, { consumerGroup: 'g', subscriptionFrom: '2999-01-01' });
    await api.push(queue, [1]);
    const [message] = await api.pop(queue);
    await trace(message, { traceNames: ['doomed'] }).expect(201);
    await api.ack(message, 'dlq');
    expect((await api.remove(`/resources/queues/${queue}`)).body).toEqual({
      deleted: true,
      queue,
      existed: true,
    });
    expect((await api.remove(`/resources/queues/${queue}`)).body.existed).toBe(false);

    await api.push(queue, [2]);
    expect(dataOf(await api.pop(queue, { consumerGroup: 'g' }))).toEqual([2]);
    expect((await api.dlq(queue)).total).toBe(0);
    expect((await api.get('/traces/by-name/doomed')).body.total).toBe(0);
    await api.get(`/messages/${pathOf(message)}`).expect(404);
  });
});

describe('traces', () => {
  let messages: Popped[];
  beforeEach(async () => {
    await broker.sql('DELETE FROM queueti.traces');
    const queue = await api.queue();
    await api.push(queue, [{ n: 1 }, { n: 2 }]);
    messages = await api.pop(queue, { autoAck: true });
  });

  it('are listed by message and by name, with paging', async () => {
    const { body } = await trace(messages[0], {
      traceNames: ['order/1', 'all', 'all'],
      data: { data: 1 },
    }).expect(201);
    await trace(messages[0], { traceNames: null, eventType: 'step', consumerGroup: 'g' }).expect(201);
    await trace(messages[1], { traceNames: 'all' }).expect(201);
    expect((await api.get(`/traces/${pathOf(messages[0])}`)).body.traces).toMatchObject([
      {
        id: body.traceId,
        event_type: 'info',
        data: { data: 1 },
        trace_names: ['order/1', 'all'],
        consumer_group: '__QUEUE_MODE__',
      },
      { event_type: 'step', consumer_group: 'g' },
    ]);
    expect((await api.get('/traces/by-name/all', { limit: 1, offset: 1 })).body).toMatchObject({
      total: 2,
      traces: [{ transaction_id: messages[1].transactionId, message_payload: { n: 2 } }],
    });
    expect((await api.get('/traces/by-name/order%2F1')).body.total).toBe(1);
    expect((await api.get('/traces/names', { limit: 1 })).body).toMatchObject({
      total: 2,
      trace_names: [{ trace_name: 'all', trace_count: 2, message_count: 2 }],
    });
    expect((await api.get('/traces/names', { offset: 5 })).body).toMatchObject({ total: 2, trace_names: [] });
  });

  it('are bounded, and outlive their message by their retention', async () => {
    await trace(messages[0], { data: undefined }).expect(400);
    await trace(messages[0], { transactionId: 'unknown' }).expect(404);
    await trace(messages[0], { data: 'x'.repeat(70_000) }).expect(413);
    await trace(messages[0], { traceNames: ['x'.repeat(300)] }).expect(400);
    for (const data of [1, 2, 3]) await trace(messages[1], { data }).expect(201);
    await trace(messages[0], { traceNames: ['gone'] }).expect(201);
    await api.remove(`/messages/${pathOf(messages[0])}`).expect(200);
    const reapAfter = async (hours: number) => {
      await broker.sql(
        `UPDATE queueti.traces SET message_gone_at = message_gone_at - make_interval(hours => $1),
        created_at = created_at - make_interval(hours => $1)`,
        [hours],
      );
      await broker.app.get(TraceReaper).runOnce();
      return (await api.get('/traces/by-name/gone')).body;
    };
    const kept = {
      retention_seconds: 604_800,
      traces: [{ partition_id: messages[0].partitionId, message_payload: null }],
    };
    expect(await reapAfter(0)).toMatchObject(kept);
    expect(await reapAfter(167)).toMatchObject(kept);
    expect(await reapAfter(1)).toMatchObject({ traces: [] });
    expect(dataOf((await api.get(`/traces/${pathOf(messages[1])}`)).body.traces)).toEqual([2, 3]);
  });
});
