import { idsOf, queenApi } from '../queen/queen-api';
import type { TestBroker } from '../support/start-broker';
import { ack, claim, publish, range, register, startTwo, texts } from './cluster';

let a: TestBroker;
let b: TestBroker;
const queen = queenApi(() => a);

beforeAll(async () => {
  [a, b] = await startTwo();
});
afterEach(async () => expect(await a.sql('SELECT * FROM queueti.check_invariants()')).toEqual([]));

/** Each payload is its priority. */
const fill = (topic: string, priority: number, count: number) =>
  publish(a, topic, Array(count).fill(priority), { priority });
const countOf = (got: number[], priority: number) => got.filter((one) => one === priority).length;

it('delivers the urgent message first of 501', async () => {
  await publish(a, 'mail', range(500));
  await publish(b, 'mail', ['urgent'], { priority: 2 });
  const [first] = await claim(a, 'mail', { count: 1 });
  expect([String(first.payload), first.priority, first.partition]).toEqual(['urgent', 2, '']);
  expect(texts(await claim(b, 'mail', { count: 1000 }))).toEqual(range(500).map(String));
});

it('orders a batch by priority and then by age, with named partitions at 0', async () => {
  const messages = range(20).map((n) => ({ payload: Buffer.from(String(n)), priority: (n % 5) - 2 }));
  await a.grpc.call('BatchEnqueue', { topic: 'mixed', messages });
  await publish(a, 'mixed', ['named'], { partition: 'p' });
  const got = await claim(b, 'mixed');
  expect(texts(got).join()).toBe('4,9,14,19,3,8,13,18,2,7,12,17,named,1,6,11,16,0,5,10,15');
  expect(got.map(({ priority }) => priority).join()).toBe(
    '2,2,2,2,1,1,1,1,0,0,0,0,0,-1,-1,-1,-1,-2,-2,-2,-2',
  );
});

it.each([
  ['moved', (topic: string) => publish(a, topic, ['gone'], { priority: -2, key: 'k' })],
  [
    'expired',
    (topic: string) =>
      a.sql(
        `UPDATE queueti.packs SET expires_at = now()
         WHERE key = 'k' AND topic_id = (SELECT id FROM queueti.topics WHERE name = $1)`,
        [topic],
      ),
  ],
])('fills a batch from the next priority in place of a message that has %s', async (topic, takeAway) => {
  await publish(a, topic, ['gone'], { priority: 2, key: 'k' });
  await publish(a, topic, ['high'], { priority: 2 });
  await publish(a, topic, range(5));
  await takeAway(topic);
  expect(texts(await claim(b, topic, { count: 3 }))).toEqual(['high', '0', '1']);
});

it('counts a batch of several priorities once against max_in_flight', async () => {
  await register(a, 'limited', 'g');
  await a.http.patch('/api/topics/limited/consumer-groups/g').send({ max_in_flight: 5 }).expect(200);
  await fill('limited', 1, 1);
  await fill('limited', 0, 9);
  expect(await claim(a, 'limited', { consumerGroup: 'g', count: 2 })).toHaveLength(2);
  expect(await claim(b, 'limited', { consumerGroup: 'g' })).toHaveLength(3);
});

it('wakes a consumer that waited before the topic had priorities', async () => {
  await register(a, 'waking', 'g');
  const waiting = claim(b, 'waking', { consumerGroup: 'g', partition: 'Default', waitMs: 20_000 });
  await publish(a, 'waking', ['low'], { priority: -2 });
  expect(texts(await waiting)).toEqual(['low']);
});

describe('a busy priority leaves the lower ones one delivery in twenty', () => {
  const viaGrpc = async (broker: TestBroker, topic: string, count: number) => {
    const messages = await claim(broker, topic, { count });
    await ack(broker, messages);
    return messages.map(({ priority }) => priority);
  };
  const viaQueen = async (broker: TestBroker, topic: string, batch: number) => {
    const { body } = await broker.queen.get(`/api/v1/pop/queue/${topic}`).query({ batch }).expect(200);
    const acknowledgments = body.messages.map((one) => ({ ...idsOf(one), status: 'completed' }));
    const acked = await broker.queen.post('/api/v1/ack/batch').send({ acknowledgments }).expect(200);
    expect(acked.body.failed).toBe(0);
    expect(new Set(body.messages.map(({ partitionId }) => partitionId))).toEqual(new Set([body.partitionId]));
    return body.messages.map(({ data }) => data);
  };

  it.each([
    ['single claims', viaGrpc, 1, 120],
    ['batches', viaGrpc, 50, 40],
    ['single Queen pops', viaQueen, 1, 80],
    ['Queen batches', viaQueen, 10, 80],
  ])('with %s, on two brokers', async (name, take, size, calls) => {
    const topic = name.replaceAll(' ', '-');
    for (const priority of [-2, 0, 2]) await fill(topic, priority, size * calls);
    const got: number[] = [];
    for (const call of range(calls)) got.push(...(await take(call % 2 ? a : b, topic, size)));
    expect(got).toHaveLength(size * calls);
    expect(1 - countOf(got, 2) / got.length).toBeCloseTo(1 / 20, 2);
    expect(Math.min(countOf(got, 0), countOf(got, -2))).toBeGreaterThan(got.length / 60);
  });

  it('with claims that come at once', async () => {
    for (const priority of [-1, 1]) await fill('crowd', priority, 1000);
    const worker = async (broker: TestBroker) => {
      const got: number[] = [];
      for (let turn = 0; turn < 25; turn++) got.push(...(await viaGrpc(broker, 'crowd', 5)));
      return got;
    };
    const got = (await Promise.all(range(8).map((n) => worker(n % 2 ? a : b)))).flat();
    expect(countOf(got, -1) / got.length).toBeCloseTo(1 / 20, 1);
  });

  it('when a trickle runs ahead of the busy one', async () => {
    for (const priority of [-2, 1]) await fill('trickle', priority, 2000);
    const got: number[] = [];
    for (let turn = 0; turn < 30; turn++) {
      await fill('trickle', 2, 1);
      got.push(...(await viaGrpc(b, 'trickle', 50)));
    }
    expect(countOf(got, 2)).toBe(30);
    expect(countOf(got, -2) / got.length).toBeCloseTo(1 / 20, 2);
  });
});

it('gives a Queen pop of the default partition one priority, however many partitions it allows', async () => {
  for (const priority of [0, 2]) await fill('lanes', priority, 2);
  const pop = async () =>
    (await b.queen.get('/api/v1/pop/queue/lanes/partition/Default?batch=10&partitions=5').expect(200)).body;
  const [first, second] = [await pop(), await pop()];
  expect(first).toMatchObject({ partition: 'Default', messages: [{ data: 2 }, { data: 2 }] });
  expect(second).toMatchObject({ partition: 'Default', messages: [{ data: 0 }, { data: 0 }] });
  const acked = await queen.post('/ack', { ...idsOf(first.messages[0]), status: 'completed' });
  expect(acked.body).toMatchObject({ success: true, partitionName: 'Default' });
});

it('shows and seeks one default partition', async () => {
  await register(a, 'shown', 'g');
  for (const priority of [-1, 0, 2]) await fill('shown', priority, 2);
  await publish(a, 'shown', ['named'], { partition: 'p' });
  await claim(a, 'shown', { consumerGroup: 'g', count: 3 });
  const get = async (path: string) => (await b.http.get(`/api/${path}`).expect(200)).body;

  expect(await get('topics/shown')).toMatchObject({ partitions: 2, appended: 7 });
  expect(await get('topics/shown/partitions')).toMatchObject({
    total: 2,
    items: [
      { name: 'Default', appended: 6, pending: 3, processing: 3, groups: [{ name: 'g', lag: 6 }] },
      { name: 'p', appended: 1 },
    ],
  });
  const listed = await get('messages?topic=shown&partition=Default');
  expect(listed.items.map(({ priority }) => priority)).toEqual([2, 2, 0, 0, -1, -1]);

  const seek = (body: object) => b.http.post('/api/topics/shown/consumer-groups/g/seek').send(body);
  expect((await seek({ to: 'start' }).expect(200)).body.partitions).toBe(2);
  expect((await seek({ to: 'end', partition: 'Default' }).expect(200)).body.partitions).toBe(1);
  expect(texts(await claim(a, 'shown', { consumerGroup: 'g' }))).toEqual(['named']);
});

it('publishes and claims by REST', async () => {
  for (const priority of [-1, null, 1])
    await a.http.post('/api/messages').send({ topic: 'rest', payload: 'x', priority }).expect(201);
  const { body } = await b.http.post('/api/messages/dequeue').send({ topic: 'rest', count: 3 }).expect(200);
  expect(body.messages.map(({ priority }) => priority)).toEqual([1, 0, -1]);
});

it.each([
  [{ priority: 3 }, /priority must be a whole number from -2 to 2/],
  [{ priority: -3 }, /priority must be a whole number from -2 to 2/],
  [{ priority: 1, partition: 'p' }, /priority \(from -2 to 2\) must be 0 with a named partition/],
])('refuses %j, and stores nothing', async (fields, message) => {
  const messages = [{ payload: Buffer.from('fine') }, { payload: Buffer.from('x'), ...fields }];
  await expect(a.grpc.call('BatchEnqueue', { topic: 'refused', messages })).rejects.toMatchObject({
    code: 3,
    details: expect.stringMatching(message),
  });
  await a.http
    .post('/api/messages')
    .send({ topic: 'refused', payload: 'x', ...fields })
    .expect(400, message);
  await a.http.get('/api/topics/refused').expect(404);
});

it.each([0.5, '1', true])('refuses a REST priority of %j', async (priority) => {
  await a.http
    .post('/api/messages')
    .send({ topic: 'refused', payload: 'x', priority })
    .expect(400, /priority must be a whole number from -2 to 2/);
});

it('makes no bands for priority 0', async () => {
  await publish(a, 'plain', ['x'], { priority: 0 });
  await publish(a, 'plain', ['x'], { priority: 0, partition: 'p' });
  expect(await a.sql(`SELECT banded FROM queueti.topics WHERE name = 'plain'`)).toEqual([{ banded: false }]);
});
