import { type BrokerHandle, eventually, startBroker } from '../support';
import { dataOf, queenApi } from './queen-api';

const TIME = expect.stringMatching(/^\d{4}-.*\.\d{3}Z$/);
const NUMBER = expect.any(Number);
const ORDERS = { total: 6, pending: 3, processing: 1, completed: 2, failed: 0, deadLetter: 1 };

let broker: BrokerHandle;
const api = queenApi(() => broker);
const client = queenApi(() => broker, { 'user-agent': 'python-httpx/0.28.1' });
const get = async (path: string, query = {}, caller = api) =>
  (await caller.get(path, query).expect(200)).body;
const sum = (items: any[], key: string) => items.reduce((total, item) => total + item[key], 0);

beforeAll(async () => {
  broker = await startBroker();
});

describe('figures', () => {
  // In eu, billing has acked one message, dead-lettered one, holds one and has one to go. It has not begun us.
  beforeAll(async () => {
    await api.queue({ retryLimit: 0, priority: 5 }, { queue: 'orders', namespace: 'shop', task: 'invoice' });
    await api.push('orders', [1, 2, 3, 4], 'eu');
    await api.push('orders', [5, 6], 'us');
    await api.push('shop.mail', [7]);
    const [acked, failed] = await api.pop('orders', { partition: 'eu', consumerGroup: 'billing', batch: 2 });
    await api.ack(acked).expect(200);
    await api.ack(failed, 'failed', { error: 'no stock' }).expect(200);
    await api.pop('orders', { partition: 'eu', consumerGroup: 'billing', batch: 1 });
    await broker.sql(
      `UPDATE queueti.packs SET created_at = created_at - interval '2 hours'
       WHERE partition_id = (SELECT id FROM queueti.partitions WHERE name = 'us')`,
    );
  });

  it('gives the overview in both shapes', async () => {
    const overview = await get('/resources/overview');
    expect(overview).toMatchObject({
      queues: 2,
      partitions: 4,
      namespaces: 1,
      tasks: 2,
      messages: { ...ORDERS, total: 7, pending: 4 },
      lag: { offset: { avg: 4, median: 4, min: 4, max: 4 } },
      timestamp: TIME,
      statsAge: NUMBER,
      totalMessages: 7,
      pendingMessages: 4,
      completedMessages: 2,
      consumerGroups: 1,
      serverVersion: expect.any(String),
      uptime: NUMBER,
    });
    expect(overview.lag.time.max).toBeGreaterThanOrEqual(7200);
    expect(overview.throughput.ingestedPerSecond).toBeGreaterThan(0);
  });

  it('lists queues, partitions, namespaces and tasks', async () => {
    const { queues } = await get('/resources/queues');
    expect(queues).toEqual([
      {
        id: expect.any(String),
        name: 'orders',
        namespace: 'shop',
        task: 'invoice',
        createdAt: TIME,
        partitions: 3,
        messages: ORDERS,
        pendingMessages: 3,
        completedMessages: 2,
        consumerGroups: 1,
        config: { leaseTime: 300, retryLimit: 0, priority: 5 },
      },
      expect.objectContaining({ name: 'shop.mail' }),
    ]);
    expect(await get('/status/queues', { limit: 1, offset: 1 })).toEqual({
      queues: [queues[1]],
      pagination: { limit: 1, offset: 1, total: 2 },
    });
    expect((await get('/status/queues', { task: 'invoice' })).queues).toEqual([queues[0]]);

    const detail = await get('/resources/queues/orders');
    expect(detail).toMatchObject({
      id: queues[0].id,
      totals: ORDERS,
      partitions: [
        { name: 'Default', stats: { total: 0 }, oldestMessage: null, newestMessage: null },
        { name: 'eu', stats: { ...ORDERS, total: 4, pending: 1 }, oldestMessage: TIME, newestMessage: TIME },
        { name: 'us', stats: { pending: 2, deadLetter: 0 } },
      ],
    });
    expect(await get('/resources/partitions', { queue: 'orders', offset: 1 })).toEqual({
      partitions: detail.partitions.slice(1),
      total: 3,
    });
    expect(await get('/resources/namespaces')).toMatchObject({
      namespaces: [{ namespace: 'shop', queues: 2, partitions: 4, messages: { total: 7, pending: 4 } }],
    });
    expect(await get('/resources/tasks')).toMatchObject({ tasks: [{ task: 'invoice' }, { task: 'mail' }] });
  });

  it("gives a queue's status in the form that the caller knows", async () => {
    const common = {
      pending: 3,
      completed: 2,
      failed: 0,
      dlq: 1,
      totals: { ...ORDERS, messages: ORDERS },
      consumerGroups: [{ name: 'billing', lag: 4, members: 3 }],
      throughput: { last_minute: NUMBER, last_hour: 6, last_day: 6 },
      partitions: [
        {},
        { name: 'eu', pending: 1, consumers: 1, cursor: { totalConsumed: 2 }, lastActivity: TIME },
        {},
      ],
    };
    expect(await get('/status/queues/orders')).toMatchObject({ ...common, queue: 'orders' });
    expect(await get('/status/queues/orders', {}, client)).toMatchObject({
      ...common,
      queue: { name: 'orders', priority: 5, config: { retryLimit: 0, retryDelay: 1000, maxQueueSize: 0 } },
    });
  });

  it("pages through a queue's messages", async () => {
    const page = await get('/status/queues/orders/messages', { limit: 3, offset: 1 });
    expect(page.map(({ status }: { status: string }) => status)).toEqual([
      'processing',
      'dead_letter',
      'completed',
    ]);
    expect(page[0]).toMatchObject({
      queuePath: 'orders/eu',
      transactionId: expect.any(String),
      createdAt: TIME,
    });
  });

  it('draws the dashboard from what really passed', async () => {
    const status = await get('/status', { queue: 'orders' });
    expect(status).toMatchObject({
      bucketMinutes: 1,
      pointCount: 61,
      messages: ORDERS,
      queues: [{ name: 'orders', totalConsumed: 2 }],
      leases: { active: 1, totalBatchSize: 1 },
      errors: { ackFailed: 1, dlqMessages: 1 },
      deadLetterQueue: {
        totalMessages: 1,
        affectedPartitions: 1,
        topErrors: [{ error: 'no stock', count: 1 }],
      },
    });
    expect([sum(status.throughput, 'ingested'), sum(status.throughput, 'processed')]).toEqual([6, 1]);
    expect(sum((await get('/status', { from: '2024-01-01', to: '2024-01-31' })).throughput, 'ingested')).toBe(
      0,
    );
    expect((await get('/analytics/worker-metrics')).summary).toEqual({
      pushed: 7,
      popped: 3,
      acked: 1,
      failed: 1,
      deadLettered: 1,
    });
    expect(await get('/analytics/system-metrics')).toMatchObject({ replicas: [], replicaCount: 0 });
  });

  it.each(['minute', 'hour', 'day', 'week', 'month'])(
    'counts pushes by %s, however long the range',
    async (interval) => {
      const { dataPoints } = await get('/status/analytics', {
        interval,
        from: '0001-01-01',
        to: '9999-01-01',
        namespace: 'shop',
      });
      expect(sum(dataPoints, 'messages')).toBe(7);
      expect(dataPoints[0]).toEqual({ timestamp: TIME, messages: 0 });
      if (interval === 'week') expect(new Date(dataPoints[1].timestamp).getUTCDay()).toBe(1);
      if (interval === 'month') expect(dataPoints[1].timestamp).toContain('-01T00:00');
    },
  );

  it('lists groups with their lag, in the form that the caller knows', async () => {
    const billing = {
      name: 'billing',
      topics: ['orders'],
      members: 3,
      totalLag: 4,
      maxTimeLag: NUMBER,
      state: 'Lagging',
    };
    expect(await get('/consumer-groups', {}, client)).toEqual([
      {
        ...billing,
        queueName: 'orders',
        partitionsWithLag: 2,
        subscriptionMode: 'all',
        subscriptionTimestamp: null,
        subscriptionCreatedAt: TIME,
      },
    ]);
    const partitions = [
      { partition: 'Default', lag: 0, lastConsumedAt: null },
      { partition: 'eu', lag: 2, lastConsumedAt: TIME },
      { partition: 'us', lag: 2, lastConsumedAt: null },
    ];
    expect(await get('/consumer-groups')).toEqual({
      consumerGroups: [{ ...billing, queues: [{ queue: 'orders', partitions }] }],
    });
    expect(await get('/consumer-groups/billing')).toMatchObject({
      orders: {
        partitions: [
          {},
          { partition: 'eu', totalConsumed: 2, offsetLag: 2, leaseActive: true },
          { leaseActive: false },
        ],
      },
    });
    expect(await get('/consumer-groups/nobody')).toEqual({});
    expect(await get('/consumer-groups/lagging')).toMatchObject([
      { consumer_group: 'billing', queue_name: 'orders', partition_name: 'us', offset_lag: 2 },
    ]);
    expect(await get('/consumer-groups/lagging', { minLagSeconds: 0 })).toMatchObject([
      { partition_name: 'us' },
      { partition_name: 'eu' },
    ]);
  });

  it("reports PostgreSQL's statistics, and metrics with queue depths", async () => {
    await api.post('/stats/refresh').expect(200, { success: true });
    const { tableSizes, databaseCache } = await get('/analytics/postgres-stats');
    expect(tableSizes.find(({ table }: { table: string }) => table === 'packs').tableBytes).toBeGreaterThan(
      0,
    );
    expect(databaseCache.cacheHits).toEqual(NUMBER);

    const before = (await broker.queen.get('/metrics').expect(200)).body;
    expect((await broker.queen.get('/metrics')).body).toMatchObject({
      requests: { total: before.requests.total + 1 },
      messages: { total: 7 },
      queues: [
        { name: 'orders', depth: 4 },
        { name: 'shop.mail', depth: 1 },
      ],
      database: { poolSize: NUMBER, idleConnections: NUMBER, waitingRequests: NUMBER },
      memory: { rss: NUMBER },
      cpu: { user: NUMBER },
    });
    await broker.http.get('/metrics').expect('content-type', /text\/plain/);
  });

  it.each([
    ['/resources/queues/none', 404],
    ['/status/queues/none', 404],
    ['/status/queues/none/messages', 200],
    ['/resources/partitions?queue=none', 200],
    ['/status?from=9999-01-01', 200],
    ['/status?to=0001-01-01', 200],
    ['/status?from=2024-02-01&to=2024-01-01', 400],
    ['/status/analytics?interval=year', 400],
    ['/status/analytics?from=soon', 400],
    ['/resources/queues/%00', 400],
    ['/status/queues/%00/messages', 400],
    ['/consumer-groups/%00', 400],
    ['/consumer-groups/lagging?minLagSeconds=99999999999999999999', 200],
  ])('answers %s with %d', async (path, status) => {
    await api.get(path).expect(status);
  });
});

describe('moving a group', () => {
  const group = 'night shift é';
  const path = `/consumer-groups/${encodeURIComponent(group)}`;
  const take = async (queue: string, query = {}) =>
    api.pop(queue, { consumerGroup: group, partitions: 9, autoAck: true, ...query });
  const taken = async (queue: string, query = {}) => dataOf(await take(queue, query)).sort();
  const tick = (time: string) => eventually(() => Date.now() > Date.parse(time) + 1);

  it('seeks in every partition, to just after a time or to the end, and forgets leases and retries', async () => {
    const queue = await api.queue();
    await api.push(queue, [1], 'a');
    const [first] = await take(queue);
    await tick(first.createdAt);
    await api.push(queue, [2], 'a');
    await api.push(queue, [3], 'untouched');
    await api.ack((await take(queue, { partition: 'a', autoAck: false }))[0], 'failed').expect(200);
    const [held] = await take(queue, { partition: 'a', autoAck: false });
    const seek = async (body: object) =>
      (await api.post(`${path}/queues/${queue}/seek`, body).expect(200)).body;

    expect(await seek({ toEnd: true })).toEqual({
      success: true,
      consumerGroup: group,
      queueName: queue,
      seekToEnd: true,
      targetTimestamp: null,
      partitionsUpdated: 3,
    });
    expect((await api.ack(held)).body.acknowledged).toBe(false);
    expect(await taken(queue)).toEqual([]);
    await seek({ timestamp: first.createdAt });
    expect(await take(queue, { partition: 'a' })).toMatchObject([{ data: 2, retryCount: 0 }]);
    await seek({ timestamp: '2020-01-01' });
    expect(await taken(queue)).toEqual([1, 2, 3]);
    await api.post(`${path}/queues/${queue}/seek`, {}).expect(400);
  });

  it('seeks before the first pop, and in one partition', async () => {
    const queue = await api.queue();
    await api.push(queue, [1], 'a');
    await api.post(`${path}/queues/${queue}/seek`, { toEnd: true }).expect(200);
    await api.push(queue, [2], 'a');
    const [{ id }] = await api.push(queue, [3], 'b');
    const { body } = await api.post(`${path}/queues/${queue}/partitions/b/seek`).expect(200);
    expect(body).toMatchObject({ partitionName: 'b', updated: true, cursorMovedTo: id });
    expect(await taken(queue)).toEqual([2]);
    expect(
      (await api.post(`${path}/queues/none/seek`, { toEnd: true }).expect(200)).body.partitionsUpdated,
    ).toBe(0);
  });

  it('deletes it on one queue or on all, with or without its start', async () => {
    const [left, right] = [await api.queue(), await api.queue()];
    await api.push(left, [1]);
    await take(left, { subscriptionMode: 'new' });
    await api.push(left, [2]);
    await api.push(right, [3]);
    expect([await taken(left), await taken(right)]).toEqual([[2], [3]]);

    await api.remove(`${path}/queues/${left}?deleteMetadata=false`).expect(200, {
      success: true,
      consumerGroup: group,
      deletedPartitions: 1,
      metadataDeleted: false,
      queueName: left,
    });
    expect([await taken(left), await taken(right)]).toEqual([[2], []]);
    await api.remove(path).expect(200);
    expect(await get(path)).toEqual({});
    expect([await taken(left), await taken(right)]).toEqual([[1, 2], [3]]);
    expect((await api.remove('/consumer-groups/nobody').expect(200)).body.deletedPartitions).toBe(0);
    await api.remove('/consumer-groups/%00').expect(400);
  });

  it('changes its start for the partitions that it has not read', async () => {
    const queue = await api.queue();
    const own = { consumerGroup: 'late' };
    await api.push(queue, [1], 'read');
    await api.push(queue, [2], 'unread');
    await take(queue, { ...own, subscriptionMode: 'new' });
    await api.push(queue, [3], 'read');
    expect(await taken(queue, own)).toEqual([3]);

    const subscriptionTimestamp = '2020-01-01T00:00:00.000Z';
    await api.post('/consumer-groups/late/subscription', { subscriptionTimestamp }).expect(200, {
      success: true,
      consumerGroup: 'late',
      newTimestamp: subscriptionTimestamp,
      rowsUpdated: 1,
    });
    expect(await taken(queue, own)).toEqual([2]);
    expect(await get('/consumer-groups', {}, client)).toContainEqual(
      expect.objectContaining({ name: 'late', state: 'Stable', subscriptionTimestamp }),
    );
    await api.post('/consumer-groups/late/subscription').expect(400);
  });
});
