import { bringForward } from '../engine/drive-time';
import { lockWaits, startBroker, type TestBroker } from '../support';
import { ack, claim, publish, range, register, startTwo, texts } from './cluster';

let a: TestBroker;
let b: TestBroker;
const g = { consumerGroup: 'g' };
const HOUR = 3_600_000;

beforeAll(async () => {
  [a, b] = await startTwo();
});
afterEach(async () => expect(await b.sql('SELECT * FROM queueti.check_invariants()')).toEqual([]));

async function topicWith(topic: string, count: number, fields = {}) {
  await register(a, topic, 'g');
  await publish(a, topic, range(count), fields);
}

const turn = (topic: string, to: 'pause' | 'resume', body?: object) =>
  a.http.post(`/api/topics/${topic}/${to}`).send(body).expect(200);
const limit = (topic: string, limits: object) =>
  a.http.patch(`/api/topics/${topic}/consumer-groups/g`).send(limits).expect(200);
const share = (topic: string, count: number) =>
  a.http.patch(`/api/topic-configs/${topic}`).send({ partition_concurrency: count }).expect(200);
const pop = async (broker: TestBroker, topic: string, query = {}) =>
  (
    await broker.queen
      .get(`/api/v1/pop/queue/${topic}`)
      .query({ ...g, batch: 100, ...query })
      .expect(200)
  ).body.messages;
const queenAck = (broker: TestBroker, { transactionId, partitionId, leaseId }) =>
  broker.queen
    .post('/api/v1/ack')
    .send({ transactionId, partitionId, leaseId, ...g, status: 'completed' })
    .expect(200);
const restClaim = async (broker: TestBroker, topic: string) =>
  (await broker.http.post('/api/messages/dequeue').send({ topic, consumer_group: 'g' }).expect(200)).body
    .messages;

/** A claim that has found nothing and is asleep: a later one of its kind has been answered. */
async function waitingClaim(broker: TestBroker, topic: string) {
  const claimed = claim(broker, topic, { ...g, waitMs: 20_000 });
  expect(await claim(broker, topic, g)).toEqual([]);
  return { claimed };
}

/** Eight claims at once, of two each, through every door of both brokers. */
async function rush(topic: string) {
  const claims = range(8).map((n) => {
    const broker = n % 2 ? a : b;
    return n < 6 ? claim(broker, topic, { ...g, count: 2 }) : pop(broker, topic, { batch: 2 });
  });
  const got = (await Promise.all(claims)).flat();
  return [...got, ...(await restClaim(b, topic))];
}

async function topicWithPartitions(topic: string) {
  await register(a, topic, 'g');
  for (const n of range(12)) await publish(a, topic, range(2), { partition: `p${n}` });
}

describe('a pause', () => {
  it('holds every door back, lets publishes and settlements through, and wakes consumers on resume', async () => {
    await topicWith('paused', 2);
    const held = await claim(b, 'paused', { ...g, count: 1 });
    await turn('paused', 'pause');
    await publish(b, 'paused', [2]);
    await publish(b, 'paused', [3], { partition: 'p' });
    await ack(b, held, 'g');
    expect(await rush('paused')).toEqual([]);

    const popping = pop(a, 'paused/partition/p', { wait: true, timeout: 20_000 });
    const claiming = claim(b, 'paused', { ...g, partition: 'Default', waitMs: 20_000 });
    expect(await claim(b, 'paused', g)).toEqual([]);
    await turn('paused', 'resume');
    expect(texts(await claiming)).toEqual(['1', '2']);
    expect(await popping).toMatchObject([{ data: 3 }]);
  });

  it('of one group leaves the others alone, and outlasts a resume of the topic', async () => {
    await topicWith('one-paused', 1);
    await register(a, 'one-paused', 'h');
    await turn('one-paused', 'pause', { consumer_group: 'g' });
    await turn('one-paused', 'resume');
    expect(await claim(b, 'one-paused', { consumerGroup: 'h' })).toHaveLength(1);
    const { claimed } = await waitingClaim(b, 'one-paused');
    await turn('one-paused', 'resume', { consumer_group: 'g' });
    expect(await claimed).toHaveLength(1);
  });

  it("by Queen's pop maintenance holds every door", async () => {
    const maintain = (enabled: boolean) =>
      a.queen.post('/api/v1/system/maintenance/pop').send({ enabled }).expect(200);
    await topicWith('maintained', 1);
    await maintain(true);
    expect(await rush('maintained')).toEqual([]);
    expect((await a.http.get('/api/topics/maintained/flow')).body).toMatchObject({
      paused: false,
      paused_by: 'broker',
      groups: [{ paused_by: 'broker' }],
    });
    const { claimed } = await waitingClaim(b, 'maintained');
    await maintain(false);
    expect(await claimed).toHaveLength(1);
  });
});

describe('max_in_flight', () => {
  it('holds over all doors and brokers', async () => {
    await topicWithPartitions('capped');
    await limit('capped', { max_in_flight: 5 });
    expect(await rush('capped')).toHaveLength(5);
    await bringForward(a, 'capped');
    expect(await rush('capped')).toHaveLength(5);
    await limit('capped', { max_in_flight: null });
    expect(await claim(b, 'capped', g)).not.toEqual([]);
  });

  it('counts what was held before it was set, whose ack wakes a consumer', async () => {
    await topicWith('full', 10);
    const before = await claim(a, 'full', { ...g, count: 3 });
    expect((await limit('full', { max_in_flight: 3 })).body).toMatchObject({
      in_flight: 3,
      limited_by: 'max_in_flight',
    });
    const { claimed } = await waitingClaim(b, 'full');
    await ack(a, before.slice(0, 2), 'g');
    expect(await claimed).toHaveLength(2);
  });

  it("frees a place at Queen's ack, and at a nack", async () => {
    await topicWithPartitions('freed');
    await limit('freed', { max_in_flight: 1 });
    const [popped] = await pop(a, 'freed');
    const first = await waitingClaim(b, 'freed');
    await queenAck(a, popped);
    const [{ id }] = await first.claimed;
    const second = await waitingClaim(b, 'freed');
    await a.grpc.call('Nack', { id, ...g, retryAfterMs: HOUR });
    expect(await second.claimed).toHaveLength(1);
  });

  it('makes a renewal wait for a claim that is counting', async () => {
    await topicWith('renewed', 2);
    await limit('renewed', { max_in_flight: 1 });
    const [{ receipt }] = await claim(a, 'renewed', g);
    const [{ id }] = await a.sql(`SELECT id FROM queueti.topics WHERE name = 'renewed'`);
    const counting = await a.database.connect();
    await counting.query(`BEGIN; SELECT FROM queueti.group_flows WHERE topic_id = ${id} FOR NO KEY UPDATE`);
    const renewing = a.grpc.call('ExtendLease', { receipt });
    await lockWaits(a.database, 1);
    await counting.query('COMMIT');
    await renewing;
  });
});

describe('a rate limit', () => {
  it('gives its count in a window, over all doors and brokers, and again in the next', async () => {
    await topicWithPartitions('rated');
    await limit('rated', { rate_limit: { count: 5, per_ms: HOUR } });
    expect(await rush('rated')).toHaveLength(5);
    await bringForward(a, 'rated');
    expect(await rush('rated')).toEqual([]);
    await a.sql(
      `UPDATE queueti.group_flows SET sent_at = ARRAY(SELECT unnest(sent_at) - interval '2 hours')`,
    );
    expect(await rush('rated')).toHaveLength(5);
  });

  it('goes by a shorter window as soon as it is set', async () => {
    await topicWith('shortened', 10);
    await limit('shortened', { rate_limit: { count: 5, per_ms: 24 * HOUR } });
    expect(await claim(a, 'shortened', g)).toHaveLength(5);
    const { claimed } = await waitingClaim(b, 'shortened');
    await limit('shortened', { rate_limit: { count: 5, per_ms: 100 } });
    expect(await claimed).toHaveLength(5);
  });
});

describe('partition_concurrency', () => {
  it('shares a partition up to that count, and partitions take turns', async () => {
    await topicWith('fair', 500, { partition: 'big' });
    await share('fair', 3);
    await publish(a, 'fair', ['s0', 's1'], { partition: 'small' });
    const held = [];
    for (const n of range(7)) held.push(...(await claim(n % 2 ? a : b, 'fair', { ...g, count: 1 })));
    expect(texts(held)).toEqual(['0', 's0', '1', 's1', '2']);

    const { claimed } = await waitingClaim(b, 'fair');
    await ack(a, [held[2]], 'g');
    expect(texts(await claimed)).toEqual(['3']);
  });

  it("holds for Queen's pops, and a higher one takes effect at once", async () => {
    await topicWith('shared', 20, { partition: 'p' });
    await share('shared', 3);
    const popped = [...(await pop(a, 'shared', { batch: 2 })), ...(await pop(b, 'shared'))];
    expect(popped.map(({ data }) => data)).toEqual([0, 1, 2]);
    await queenAck(b, popped[1]);
    expect(await pop(a, 'shared')).toMatchObject([{ data: 3 }]);

    const { claimed } = await waitingClaim(b, 'shared');
    await share('shared', 5);
    expect(texts(await claimed)).toEqual(['4', '5']);
  });
});

it('keeps every control, and what counts against it, across a restart', async () => {
  const topics = ['kept-pause', 'kept-rate', 'kept-places', 'kept-share'];
  for (const topic of topics) await topicWith(topic, 5, { partition: 'p' });
  await turn('kept-pause', 'pause');
  await limit('kept-rate', { rate_limit: { count: 2, per_ms: HOUR } });
  await limit('kept-places', { max_in_flight: 2 });
  await share('kept-places', 5);
  await share('kept-share', 2);
  await ack(a, await claim(a, 'kept-rate', { ...g, count: 1 }), 'g');
  for (const topic of ['kept-places', 'kept-share']) await claim(a, topic, { ...g, count: 1 });

  await Promise.all([a.stop(), b.stop()]);
  b = await startBroker({ database: a.database });
  const counts = await Promise.all(topics.map(async (topic) => (await claim(b, topic, g)).length));
  expect(counts).toEqual([0, 1, 1, 1]);
});
