import { ADMIN, AUTH_ENV, bearer, createUser, logIn } from '../auth/accounts';
import { eventually, startBroker, type TestBroker } from '../support';
import { dataOf, idsOf, type Popped, queenApi, WAIT } from './queen-api';

let broker: TestBroker;
const admin: Record<string, string> = {};
const api = queenApi(() => broker, admin);
const grpc = (method: string, request: object) => broker.grpc.call(method, request, admin);
const dequeue = async (topic: string, more: object = {}) =>
  (await grpc('BatchDequeue', { topic, count: 100, ...more })).messages;
const textOf = (messages: any[]) => messages.map(({ payload }) => payload.toString());

beforeAll(async () => {
  broker = await startBroker({ env: { ...AUTH_ENV, QUEUETI_QUEEN_REPLIES: 'reference' } });
  Object.assign(admin, bearer(await logIn(broker, 'admin', 'secret')));
});

describe('one log behind both APIs', () => {
  it('pops what gRPC published: JSON, text and binary', async () => {
    const payloads = [
      Buffer.from('{"a": 1.0}'),
      Buffer.from('plain "text"'),
      Buffer.from([0xff, 0]),
      Buffer.from('"\xff"', 'latin1'),
    ];
    const messages = payloads.map((payload, n) => ({
      payload,
      partition: 'p',
      key: `k${n}`,
      metadata: { n: `${n}` },
    }));
    const { ids } = await grpc('BatchEnqueue', { topic: 'inbound', messages });
    const popped = await api.pop('inbound', { partition: 'p' });
    expect(popped).toMatchObject([
      {
        id: ids[0],
        transactionId: ids[0],
        data: { a: 1 },
        key: 'k0',
        metadata: { n: '0' },
        producerSub: 'admin',
      },
      { data: 'plain "text"' },
      { data: '/wA=', encoding: 'base64' },
      { encoding: 'base64' },
    ]);
    expect(await api.ackAll(popped)).toMatchObject({ acknowledged: 4 });
  });

  it('dequeues what Queen pushed, in order through a retry', async () => {
    await api
      .post('/push', '{"items":[{"queue":"outbound","partition":"p","payload":{ "n": 1.0 }}]}')
      .expect(201);
    await api.push('outbound', [2, 3], 'p');
    const [first] = await dequeue('outbound', { count: 1 });
    expect(await dequeue('outbound')).toEqual([]);
    await grpc('Nack', { id: first.id, error: 'again' });
    expect(textOf(await dequeue('outbound', { waitMs: 20_000 }))).toEqual(['{ "n": 1.0 }', '2', '3']);
  });

  it('shares a group between both kinds of consumer', async () => {
    const group = { consumerGroup: 'mixed' };
    await api.pop('shared', group);
    await api.push('shared', [1, 2, 3, 4], 'p');
    const seen: number[] = [];
    for (let turn = 0; turn < 2; turn++) {
      const [popped] = await api.pop('shared', { ...group, batch: 1 });
      expect(await dequeue('shared', group)).toEqual([]);
      await api.ack(popped).expect(200);
      const [dequeued] = await dequeue('shared', { ...group, count: 1 });
      expect(await api.pop('shared', group)).toEqual([]);
      await grpc('Ack', { id: dequeued.id, ...group });
      seen.push(popped.data, Number(dequeued.payload));
    }
    expect(seen).toEqual([1, 2, 3, 4]);
  });

  it('shows dead letters in both', async () => {
    const queue = await api.queue({ retryLimit: 0 });
    await api.push(queue, [1, 2]);
    await api.ack((await api.pop(queue, { batch: 1 }))[0], 'failed', { error: 'by Queen' }).expect(200);
    await grpc('Nack', { id: (await dequeue(queue))[0].id, error: 'by gRPC' });
    expect((await api.dlq(queue)).messages).toMatchObject([
      { errorMessage: 'by gRPC' },
      { errorMessage: 'by Queen' },
    ]);
    expect(textOf(await dequeue(`${queue}.dlq`))).toEqual(['1', '2']);
  });

  it("holds a push to the topic's schema", async () => {
    const schema = { type: 'record', name: 'Order', fields: [{ name: 'id', type: 'int' }] };
    await broker.http
      .put('/api/topic-schemas/typed')
      .set(admin)
      .send({ schema_json: JSON.stringify(schema) })
      .expect(200);
    const { body } = await api
      .post('/push', { items: [{ queue: 'typed', payload: { id: 'x' } }] })
      .expect(400);
    expect(body.code).toBe('SCHEMA_VIOLATION');
    await api.push('typed', [{ id: 1 }]);
    expect(dataOf(await api.pop('typed'))).toEqual([{ id: 1 }]);
  });

  it('pins the form of replies by a setting', async () => {
    const items = [{ queue: 'pinned', partition: 'Default', transactionId: 't' }];
    expect((await api.post('/push', { items })).body).toMatchObject({ pushed: true });
  });
});

describe('grants', () => {
  type Api = ReturnType<typeof queenApi>;
  const ack = (m: Popped) => ({ ...idsOf(m), leaseId: m.leaseId });
  const at = (m: Popped) => `${m.partitionId}/${m.transactionId}`;
  const ROUTES: [string, string, (as: Api, queue: string, m: Popped) => PromiseLike<{ status: number }>][] = [
    ['configure', 'admin', (as, queue) => as.post('/configure', { queue })],
    ['queue delete', 'admin', (as, queue) => as.remove(`/resources/queues/${queue}`)],
    ['clear', 'admin', (as, queue) => as.remove(`/queues/${queue}/clear`)],
    ['message delete', 'admin', (as, _, m) => as.remove(`/messages/${at(m)}`)],
    ['move to DLQ', 'admin', (as, _, m) => as.post(`/messages/${at(m)}/dlq`)],
    ['retry', 'write', (as, _, m) => as.post(`/messages/${at(m)}/retry`)],
    ['push', 'write', (as, queue) => as.post('/push', { items: [{ queue }] })],
    [
      'transaction push',
      'write',
      (as, queue) => as.post('/transaction', { operations: [{ type: 'push', items: [{ queue }] }] }),
    ],
    ['pop', 'consume', (as, queue) => as.get(`/pop/queue/${queue}?consumerGroup=g`)],
    ['partition pop', 'consume', (as, queue) => as.get(`/pop/queue/${queue}/partition/p?consumerGroup=g`)],
    ['task pop', 'consume', (as, queue) => as.get(`/pop?task=${queue.split('.')[1]}&consumerGroup=g`)],
    ['ack', 'consume', (as, _, m) => as.post('/ack', ack(m))],
    [
      'batch ack',
      'consume',
      (as, _, m) => as.post('/ack/batch', { consumerGroup: 'g', acknowledgments: [idsOf(m)] }),
    ],
    ['extend', 'consume', (as, _, m) => as.post(`/lease/${m.leaseId}/extend`)],
    [
      'transaction ack',
      'consume',
      (as, _, m) => as.post('/transaction', { operations: [{ type: 'ack', ...ack(m) }] }),
    ],
    ['trace', 'consume', (as, _, m) => as.post('/traces', { ...idsOf(m), consumerGroup: 'g', data: 1 })],
    ['message list', 'read', (as, queue) => as.get('/messages', { queue })],
    ['message', 'read', (as, _, m) => as.get(`/messages/${at(m)}`)],
    ['DLQ', 'read', (as, queue) => as.get('/dlq', { queue })],
    ["a message's traces", 'read', (as, _, m) => as.get(`/traces/${at(m)}`)],
    ['queue detail', 'read', (as, queue) => as.get(`/resources/queues/${queue}`)],
    ['queue status', 'read', (as, queue) => as.get(`/status/queues/${queue}`)],
    ["a queue's messages", 'read', (as, queue) => as.get(`/status/queues/${queue}/messages`)],
  ];
  const holders: Record<string, Api> = {};
  const anonymous = queenApi(() => broker);
  let outsider: Api;

  const userWith = async (...grants: string[]) =>
    queenApi(() => broker, (await createUser(broker, ...grants)).headers);
  beforeAll(async () => {
    for (const action of ['read', 'write', 'admin']) holders[action] = await userWith(`${action} ours.*`);
    holders.consume = await userWith('consume ours.* g');
    outsider = await userWith('read theirs', 'write theirs', 'admin theirs', 'consume ours.* other');
  });

  let made = 0;
  it.each(ROUTES)('%s needs %s', async (name, action, call) => {
    const queue = `ours.${++made}`;
    await api.push(queue, [1]);
    const [message] = await api.pop(queue, { consumerGroup: 'g' });
    if (name === 'retry') await api.ack(message, 'dlq').expect(200);
    expect(await call(anonymous, queue, message)).toMatchObject({
      status: 401,
      body: { code: 'UNAUTHENTICATED' },
    });
    expect((await call(outsider, queue, message)).status).toBe(403);
    expect((await call(holders[action === 'read' ? 'consume' : 'read'], queue, message)).status).toBe(403);
    expect((await call(holders[action], queue, message)).status).toBeLessThan(300);
  });

  it('leaves out of every list what the caller may not read', async () => {
    await api.post('/push', { items: [{ queue: 'ours.hidden', transactionId: 'hidden-id' }] });
    const [message] = await api.pop('ours.hidden', { consumerGroup: 'hidden-group' });
    await api.post('/traces', { ...idsOf(message), traceNames: 'hidden-name', data: 'hidden' }).expect(201);
    await api.ack(message, 'dlq', { error: 'hidden' }).expect(200);
    await api.post('/stats/refresh').expect(200);
    const lists = [
      '/messages',
      '/messages/hidden-id',
      '/dlq',
      '/traces/names',
      '/traces/by-name/hidden-name',
    ];
    for (const path of [
      ...lists,
      '/resources/queues',
      '/resources/tasks',
      '/status',
      '/status/queues',
      '/consumer-groups',
    ]) {
      expect([path, (await holders.read.get(path)).text]).toEqual([path, expect.stringContaining('hidden')]);
      expect([path, (await outsider.get(path)).text]).toEqual([path, expect.not.stringContaining('hidden')]);
    }
  });

  it('keeps the maintenance switches for admins, and health open', async () => {
    for (const path of ['/system/maintenance', '/system/maintenance/pop']) {
      await holders.admin.get(path).expect(403);
      await holders.admin.post(path, { enabled: true }).expect(403);
    }
    await broker.queen.get('/health').expect(200);
  });

  it('refuses a whole push for one forbidden item', async () => {
    await holders.write.post('/push', { items: [{ queue: 'ours.partly' }, { queue: 'theirs' }] }).expect(403);
    expect(await api.pop('ours.partly')).toEqual([]);
  });

  it('ends a long poll whose user is removed', async () => {
    const { id, headers } = await createUser(broker, 'write ours.*');
    const waiting = queenApi(() => broker, headers)
      .get('/pop/queue/ours.idle', WAIT)
      .then(({ status }) => status);
    await eventually(async () =>
      expect(await broker.sql(`SELECT FROM queueti.topics WHERE name = 'ours.idle'`)).toHaveLength(1),
    );
    await broker.http.delete(`/api/users/${id}`).set(ADMIN).expect(204);
    expect(await waiting).toBe(401);
  });
});
