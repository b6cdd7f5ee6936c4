import fc from 'fast-check';
import { queenApi } from '../queen/queen-api';
import { configure, fill, newTopic, range, register, take } from '../queue-ti/helpers';
import { eventually, startBroker, type TestBroker } from '../support';
import { idsOf, MANUAL_REAPING, operationsApi, payloadsOf } from './operations-api';

let broker: TestBroker;
const api = operationsApi(() => broker);
const queen = queenApi(() => broker);

beforeAll(async () => {
  broker = await startBroker({ env: { ...MANUAL_REAPING, QUEUETI_ENCRYPTION_KEY: 'ab'.repeat(32) } });
});

/** Five messages: billing has acked 0 and 1, failed 2 once and holds 3; audit has acked 0. */
async function topicUnderWay() {
  const topic = newTopic();
  await configure(broker, topic, { retry_delay_ms: 600_000 });
  await register(broker, topic, 'billing');
  await register(broker, topic, 'audit');
  const ids = await fill(broker, topic, 5);
  const held = await take(broker, topic, {
    consumerGroup: 'billing',
    count: 4,
    visibilityTimeoutSeconds: 600,
  });
  await api.ack(held.slice(0, 2), 'billing');
  await api.nack([held[2]], 'card declined', 'billing');
  await api.ack(await take(broker, topic, { consumerGroup: 'audit', count: 1 }), 'audit');
  return { topic, ids };
}

describe('listing messages', () => {
  it("gives queue-ti's shape, newest first, and consumes nothing", async () => {
    const topic = newTopic();
    const body = { topic, payload: '{"n":1.10}', key: 'k', metadata: { a: 'b' } };
    const { id } = (await broker.http.post('/api/messages').send(body).expect(201)).body;
    await fill(broker, topic, 1);
    const page = await api.get('/messages', { topic });
    expect(page).toMatchObject({ total: 2, limit: 50, offset: 0 });
    expect(page.items[0]).toMatchObject({ payload: '0', metadata: null });
    expect(page.items[0]).not.toHaveProperty('key');
    expect(page.items[1]).toMatchObject({ ...body, id, status: 'pending', retry_count: 0, max_retries: 3 });
    expect(page.items[1].created_at).toMatch(/^[\d-]+T[\d:]+Z$/);
    expect(idsOf((await api.get('/messages')).items)).toContain(id);
    expect(await take(broker, topic)).toHaveLength(2);
  });

  it.each([
    ['limit=0&offset=-4', 1, 0],
    ['limit=999&offset=7', 200, 7],
    ['limit=many&offset=1.5', 50, 0],
    ['offset=99999999999999999999', 50, 2 ** 31 - 1],
  ])('reads %s as queue-ti does', async (query, limit, offset) => {
    expect(await api.get(`/messages?${query}`)).toMatchObject({ limit, offset });
  });

  it('shows the progress of each group', async () => {
    const { topic, ids } = await topicUnderWay();
    const statuses = async (query: object) =>
      (await api.list(topic, query)).map((m) => `${m.payload} ${m.status}`);
    expect(await statuses({})).toEqual(['4 pending', '3 processing', '2 pending', '1 pending']);
    expect(await statuses({ status: 'complete' })).toEqual(['0 complete']);
    expect(await statuses({ group: 'billing' })).toEqual(['4 pending', '3 processing', '2 pending']);
    expect(await statuses({ group: 'billing', status: 'complete' })).toEqual(['1 complete', '0 complete']);
    expect(await statuses({ group: 'nobody' })).toEqual([]);
    expect(await api.get(`/messages/${ids[2]}`)).toMatchObject({
      retry_count: 1,
      last_error: 'card declined',
      transaction_id: ids[2],
      groups: [
        { group: 'audit', status: 'pending', retry_count: 0 },
        { group: 'billing', status: 'pending', retry_count: 1, due_at: expect.any(String) },
      ],
    });
  });

  it('filters by partition, key, id, transaction id and time', async () => {
    const topic = newTopic();
    await fill(broker, topic, 2);
    await api.ageMessages(topic, '1 day');
    const ids = await fill(broker, topic, 3, (n) => ({
      partition: `p${n % 2}`,
      key: `k${n}`,
      transactionId: `t${n}`,
    }));
    const found = async (query: object) => {
      const page = await api.get('/messages', { topic, ...query });
      expect(page.total).toBe(page.items.length);
      return idsOf(page.items).sort();
    };
    const anHourAgo = new Date(Date.now() - 3_600_000).toISOString();
    expect(await found({ partition: 'p0' })).toEqual([ids[0], ids[2]]);
    expect(await found({ key: 'k1' })).toEqual([ids[1]]);
    expect(await found({ key: 'k1', partition: 'p0' })).toEqual([]);
    expect(await found({ id: ids[2].toUpperCase() })).toEqual([ids[2]]);
    expect(await found({ id: 'not-an-id' })).toEqual([]);
    expect(await found({ transaction_id: 't1' })).toEqual([ids[1]]);
    expect(await found({ from: anHourAgo })).toEqual(ids.toSorted());
    expect(await found({ to: anHourAgo })).toHaveLength(2);
    expect(await found({ topic: 'other', id: ids[2] })).toEqual([]);
  });

  it('pages through many partitions with gaps as a sort of the whole would', async () => {
    const topic = newTopic();
    for (const round of range(6)) {
      const lanes = round === 3 ? 300 : 4;
      await fill(broker, topic, 300, (n) => ({ partition: `p${(n * round) % lanes}`, key: `${round}-${n}` }));
    }
    for (const n of [0, 7, 8, 299])
      await broker.http.delete(`/api/topics/${topic}/messages/by-key/2-${n}`).expect(200);
    const rows = await broker.sql(
      `SELECT key FROM queueti.packs m JOIN queueti.topics t ON t.id = m.topic_id WHERE t.name = $1
       ORDER BY m.created_at DESC, partition_id DESC, last_offset DESC`,
      [topic],
    );
    const sorted = rows.map(({ key }) => key);
    const pages = fc.record({ limit: fc.integer({ min: 1, max: 200 }), offset: fc.nat(1850) });
    await fc.assert(
      fc.asyncProperty(pages, async ({ limit, offset }) => {
        const page = await api.get('/messages', { topic, limit, offset });
        expect(page.total).toBe(1796);
        expect(page.items.map(({ key }: any) => key)).toEqual(sorted.slice(offset, offset + limit));
      }),
      { seed: 7, numRuns: 25 },
    );
  });

  it('ends a page of large payloads early, or cuts them on request', async () => {
    const topic = newTopic();
    for (const n of range(6))
      await fill(broker, topic, 1, () => ({ payload: Buffer.alloc(3 << 20, 97 + n) }));
    const whole = await api.get('/messages', { topic });
    expect([whole.items.length, whole.limit, whole.total]).toEqual([5, 5, 6]);
    const previews = await api.list(topic, { payload_bytes: 2 });
    expect(payloadsOf(previews)).toEqual(['ff', 'ee', 'dd', 'cc', 'bb', 'aa']);
    expect(previews[0].payload_size).toBe(3 << 20);
    await api.post(`/topics/${topic}/purge`);
  });

  it('gives binary as base64 on request, and decrypts', async () => {
    const [id] = await fill(broker, newTopic(), 1, () => ({ payload: Buffer.from([0xff, 0]) }));
    expect((await api.get(`/messages/${id}`)).payload).toBe('\uFFFD\0');
    expect((await api.get(`/messages/${id}`, { payload_encoding: 'base64' })).payload).toBe('/wA=');

    const queue = await queen.queue({ encryptionEnabled: true });
    await queen.push(queue, [{ secret: 1 }]);
    expect(await api.list(queue, { payload_bytes: 9 })).toMatchObject([
      { payload: '{"secret"', payload_size: 12 },
    ]);
    const keyless = await startBroker({ database: broker.database, env: MANUAL_REAPING });
    expect(await operationsApi(() => keyless).list(queue)).toMatchObject([
      { payload: '', payload_unreadable: true },
    ]);
    await keyless.stop();
  });

  it.each([
    ['/messages?status=done', 400, 'status'],
    ['/messages?from=yesterday', 400, 'from'],
    ['/messages?to=2026-02-30T00:00:00Z', 400, 'to'],
    ['/messages?topic=a&topic=b', 400, 'topic'],
    ['/messages?key=%00', 400, 'key'],
    ['/messages/nonsense', 404, 'not found'],
    ['/messages/ffffffff-ffff-8fff-8fff-ffffffffffff', 404, 'not found'],
    ['/topics/absent', 404, 'not found'],
    ['/topics/absent/partitions', 404, 'not found'],
    ['/throughput?topic=%00', 400, 'topic'],
    ['/dead-letters?error=%00', 400, 'error'],
  ])('refuses %s', async (path, status, text) => {
    expect((await broker.http.get(`/api${path}`).expect(status)).body.error).toContain(text);
  });
});

describe('stats', () => {
  it('count by status and group, right after a write', async () => {
    const { topic } = await topicUnderWay();
    expect(await api.counts(topic)).toEqual({ pending: 3, processing: 1 });
    expect(await api.get(`/topics/${topic}`)).toMatchObject({
      lag: 4,
      complete: 1,
      appended: 5,
      settings: { max_retries: 3, message_ttl_seconds: 0, retry_delay_ms: 600_000 },
      groups: [
        { name: 'billing', pending: 2, processing: 1, lag: 3, settled: 2, idle: false },
        { name: 'audit', pending: 4, processing: 0, lag: 4, settled: 1 },
      ],
    });
  });

  it('count an overdue lease as pending', async () => {
    const topic = newTopic();
    await fill(broker, topic, 2);
    await take(broker, topic);
    await api.updateRows('leases', topic, 'due_at = now()');
    expect(await api.counts(topic)).toEqual({ pending: 2 });
  });

  it('give the age of the oldest waiting message, and sort and search topics', async () => {
    await fill(broker, 'sorted-old', 1);
    await fill(broker, 'sorted-deep', 3);
    await api.ageMessages('sorted-old', '1 hour');
    const names = async (query: object) =>
      (await api.get('/topics', { search: 'SORTED', ...query })).items.map(({ name }: any) => name);
    expect(await names({ sort: 'age' })).toEqual(['sorted-old', 'sorted-deep']);
    expect(await names({ sort: 'lag' })).toEqual(['sorted-deep', 'sorted-old']);
    expect(await names({ limit: 1, offset: 1 })).toEqual(['sorted-old']);
    expect(Math.floor((await api.get('/topics/sorted-old')).oldest_pending_age_seconds / 600)).toBe(6);
  });

  describe('say how long a group is overdue', () => {
    const HOUR_MS = 3_600_000;
    const hoursOverdue = async (topic: string) =>
      Math.round((await api.get(`/topics/${topic}`)).groups[0].overdue_seconds / 3600);

    /** Three messages, five hours old. The first two are taken, and nacked with these delays. */
    async function nacked(partition: string | undefined, delays: number[]) {
      const topic = newTopic();
      await fill(broker, topic, 3, () => ({ partition }));
      await api.ageMessages(topic, '5 hours');
      const held = await take(broker, topic, { count: 2 });
      const messages = delays.map((retryAfterMs, n) => ({ id: held[n].id, retryAfterMs }));
      if (delays.length > 0)
        expect(await broker.grpc.call('BatchNack', { messages })).toEqual({ failures: [] });
      return topic;
    }

    it.each([
      ['behind a retry in an ordered partition', 0, 'p', [HOUR_MS, HOUR_MS]],
      ['behind a slow consumer in an ordered partition', 5, 'p', []],
      ['beside a retry that blocks nothing', 5, undefined, [HOUR_MS, HOUR_MS]],
    ])('%s: %d hours', async (_, hours, partition, delays) => {
      expect(await hoursOverdue(await nacked(partition, delays))).toBe(hours);
    });

    it.each([
      [2, 0],
      [4, 1],
    ])('from when the retry ahead falls due: after %d hours, %d', async (passed, hours) => {
      const topic = await nacked('p', [3 * HOUR_MS, 0]);
      await api.updateRows('leases', topic, `due_at = due_at - interval '${passed} hours'`);
      await api.updateRows('cursors', topic, `blocked_until = blocked_until - interval '${passed} hours'`);
      expect(await hoursOverdue(topic)).toBe(hours);
    });

    it.each([
      [{ windowBuffer: 3 * 3600 }, 0],
      [{ windowBuffer: 3600 }, 1],
      [{ delayedProcessing: 3 * 3600 }, 2],
      [{ delayedProcessing: 3 * 3600, windowBuffer: 3600 }, 1],
    ])('with %j, five hours after the first push and two after the last: %d', async (options, hours) => {
      const topic = await queen.queue(options);
      await register(broker, topic, 'g');
      await queen.push(topic, [1]);
      await api.ageMessages(topic, '5 hours');
      await api.updateRows('partitions', topic, `last_append_at = now() - interval '2 hours'`);
      expect(await hoursOverdue(topic)).toBe(hours);
    });
  });

  it('flag an idle plain group that holds messages back', async () => {
    const topic = newTopic();
    await register(broker, topic, 'billing');
    await fill(broker, topic, 3);
    await api.ack(await take(broker, topic, { count: 1 }));
    await api.ack(await take(broker, topic, { consumerGroup: 'billing' }), 'billing');
    const plain = async () => (await api.get(`/topics/${topic}`)).groups[1];
    expect(await plain()).toMatchObject({ name: 'default', lag: 2, holds_back: false });
    await api.updateRows('cursors', topic, "last_claim_at = now() - interval '1 hour'");
    expect(await plain()).toMatchObject({ idle: true, holds_back: true });
  });

  it('list partitions with the lag of each group', async () => {
    const topic = newTopic();
    await register(broker, topic, 'billing');
    await fill(broker, topic, 5, (n) => ({ partition: ['Alpha', 'beta', 'gamma'][n % 3] }));
    await take(broker, topic, { consumerGroup: 'billing', partition: 'beta', count: 1 });
    expect(await api.get(`/topics/${topic}/partitions`, { limit: 1, offset: 1 })).toMatchObject({
      total: 3,
      items: [{ name: 'beta', pending: 1, processing: 1, groups: [{ name: 'billing', lag: 2 }] }],
    });
    expect(await api.get(`/topics/${topic}/partitions`, { search: 'aL' })).toMatchObject({
      items: [{ name: 'Alpha' }],
    });
    expect(await api.get(`/topics/${topic}/partitions`, { offset: 9 })).toMatchObject({
      total: 3,
      items: [],
    });
  });

  it('add up the throughput of all brokers', async () => {
    const topic = newTopic();
    const other = await startBroker({ database: broker.database, env: MANUAL_REAPING });
    await configure(broker, topic, { max_retries: 1 });
    await fill(other, topic, 4);
    const [first, ...rest] = await take(broker, topic, { count: 3 });
    await api.nack([first]);
    await api.ack(rest);
    const expected = { published: 4, delivered: 3, acked: 2, nacked: 1, dead_lettered: 1 };
    await eventually(async () =>
      expect((await api.get('/throughput', { topic })).totals).toMatchObject(expected),
    );
    for (const [minutes, length] of [
      [10, 10],
      [2880, 48],
    ]) {
      const { points } = await api.get('/throughput', { topic, minutes });
      expect(points).toHaveLength(length);
      expect(points.reduce((sum: number, point: any) => sum + point.published, 0)).toBe(4);
    }
    await other.stop();
  });
});

it('seeks a group to the end, the start and a time', async () => {
  const queue = await queen.queue();
  await register(broker, queue, 'billing');
  await fill(broker, queue, 2);
  await api.ageMessages(queue, '1 day');
  await fill(broker, queue, 1);
  const path = `/topics/${queue}/consumer-groups/billing/seek`;
  const lagAfter = async (target: object) => {
    expect(await api.post(path, target)).toEqual({ partitions: 1 });
    return (await api.get(`/topics/${queue}`)).groups[0].lag;
  };
  expect(await lagAfter({ to: 'end' })).toBe(0);
  expect(await lagAfter({ to: 'start' })).toBe(3);
  expect(await lagAfter({ to: 'time', time: new Date(Date.now() - 3_600_000).toISOString() })).toBe(1);
  await broker.http.post(`/api${path}`).send({ to: 'time' }).expect(400);
  await broker.http
    .post(`/api${path.replace('billing', 'nobody')}`)
    .send({ to: 'end' })
    .expect(404);
});

it('counts more partitions than one query takes, and keeps the result for a while', async () => {
  const topic = newTopic();
  await fill(broker, topic, 10_000, (n) => ({ partition: `p${n}` }));
  await fill(broker, topic, 50);
  const counted = await api.get(`/topics/${topic}`);
  expect(counted).toMatchObject({ partitions: 10_001, pending: 10_050 });
  expect((await api.get('/messages', { topic })).total).toBe(10_050);
  await fill(broker, topic, 1);
  expect(await api.get(`/topics/${topic}`)).toEqual(counted);
  await eventually(async () => expect((await api.get(`/topics/${topic}`)).pending).toBe(10_051));
});
