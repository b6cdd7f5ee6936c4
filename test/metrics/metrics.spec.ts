import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AUTH_ENV } from '../auth/accounts';
import { adminDatabase, eventually, ROOT, startBroker, type TestBroker } from '../support';

let broker: TestBroker;

/** Values by series, as `name{labels}`. */
async function scrape(): Promise<Record<string, number>> {
  const { text } = await broker.http
    .get('/metrics')
    .expect(200)
    .expect('Content-Type', /^text\/plain/);
  const samples = [...text.matchAll(/^(\w.*) (\S+)$/gm)];
  return Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)]));
}

const publish = (topic: string) =>
  broker.http.post('/api/messages').send({ topic, payload: 'x' }).expect(201);

beforeAll(async () => {
  broker = await startBroker({ env: { ...AUTH_ENV, QUEUETI_AUTH_ENABLED: 'false' } });
});

it('counts a message through its retries, the dead-letter topic and a requeue', async () => {
  await broker.http.put('/api/topic-configs/orders').send({ max_retries: 2 }).expect(200);
  await publish('orders');
  const claim = (topic: string) => eventually(() => broker.grpc.call('Dequeue', { topic }));
  for (let attempt = 0; attempt < 2; attempt++)
    await broker.grpc.call('Nack', { id: (await claim('orders')).id });
  const { body } = await broker.http.get('/api/messages?topic=orders.dlq');
  await broker.http.post(`/api/messages/${body.items[0].id}/requeue`).expect(204);
  await broker.grpc.call('Ack', { id: (await claim('orders')).id });

  expect(await scrape()).toMatchObject({
    'queueti_enqueued_total{topic="orders"}': 1,
    'queueti_dequeued_total{topic="orders"}': 3,
    'queueti_nacked_total{topic="orders",outcome="retry"}': 1,
    'queueti_nacked_total{topic="orders",outcome="dlq"}': 1,
    'queueti_dead_lettered_total{topic="orders"}': 1,
    'queueti_requeued_total{topic="orders"}': 1,
    'queueti_acked_total{topic="orders"}': 1,
    'queueti_delivery_wait_seconds_count{topic="orders"}': 3,
    queueti_publish_duration_seconds_count: 1,
    queueti_settle_duration_seconds_count: 3,
  });
});

it("starts a topic's counters at 0", async () => {
  await broker.http.put('/api/topic-configs/unused').send({ max_retries: 1 }).expect(200);
  expect(await scrape()).toMatchObject({
    'queueti_dead_lettered_total{topic="unused"}': 0,
    'queueti_expired_total{topic="unused"}': 0,
    'queueti_nacked_total{topic="unused",outcome="failed"}': 0,
    'queueti_refusals_total{cause="overloaded"}': 0,
  });
});

it('counts refusals by cause at every door, but not an empty topic', async () => {
  await broker.http.put('/api/topic-configs/tiny').send({ max_depth: 1 }).expect(200);
  await publish('tiny');
  const before = await scrape();
  await broker.http.post('/api/messages').send({ topic: 'tiny', payload: 'x' }).expect(429);
  await expect(broker.grpc.call('Enqueue', { topic: 'tiny', payload: Buffer.from('x') })).rejects.toThrow();
  await broker.queen.get('/api/v1/pop').expect(400);
  await broker.http.post('/api/messages').type('json').send('{').expect(400);
  await broker.http.get('/api/nothing').expect(404);
  await expect(broker.grpc.call('Dequeue', { topic: 'unused' })).rejects.toThrow('no messages');
  const added = Object.entries(await scrape()).flatMap(([series, value]) =>
    series.startsWith('queueti_refusals') && value > before[series]
      ? [[series.split('"')[1], value - before[series]]]
      : [],
  );
  expect(Object.fromEntries(added)).toEqual({ topic_full: 2, invalid: 2, not_found: 1 });
});

it('counts what the reapers expire and delete', async () => {
  await broker.http.put('/api/topic-configs/brief').send({ message_ttl_seconds: 1 }).expect(200);
  await publish('brief');
  await eventually(async () => {
    await broker.http.post('/api/admin/expiry-reaper/run').expect(200);
    expect((await scrape())['queueti_expired_total{topic="brief"}']).toBe(1);
  });
  await broker.http.post('/api/admin/delete-reaper/run').expect(200);
  expect((await scrape()).queueti_messages_deleted_total).toBe(1);
});

it('shows depth, and lag and waiting time for each group', async () => {
  for (const consumer_group of ['fast', 'slow']) {
    await broker.http.post('/api/topics/events/consumer-groups').send({ consumer_group }).expect(201);
  }
  await publish('events');
  const { id } = await broker.grpc.call('Dequeue', { topic: 'events', consumerGroup: 'fast' });
  await broker.grpc.call('Ack', { id, consumerGroup: 'fast' });
  await eventually(async () => {
    const series = await scrape();
    expect(series).toMatchObject({
      'queueti_queue_depth{topic="events",status="pending"}': 1,
      'queueti_group_lag{topic="events",group="fast"}': 0,
      'queueti_group_lag{topic="events",group="slow"}': 1,
      'queueti_group_oldest_waiting_age_seconds{topic="events",group="fast"}': 0,
    });
    expect(series['queueti_group_oldest_waiting_age_seconds{topic="events",group="slow"}']).toBeGreaterThan(
      0,
    );
  });
});

it('shows the age of a snapshot that is held open', async () => {
  const holder = await broker.database.connect();
  await holder.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT pg_sleep(0.5)');
  await publish('events');
  const series = await scrape();
  await holder.query('ROLLBACK');
  expect(series.queueti_oldest_snapshot_age_seconds).toBeGreaterThanOrEqual(0.5);
  expect(series.queueti_oldest_snapshot_age_transactions).toBeGreaterThan(0);
});

it('escapes names', async () => {
  await publish('a"b\\c\nd');
  expect((await scrape())['queueti_enqueued_total{topic="a\\"b\\\\c\\nd"}']).toBe(1);
});

it("serves Queen's JSON on its port, and Prometheus text on both", async () => {
  const { body } = await broker.queen.get('/metrics').expect(200);
  expect(body).toMatchObject({ uptime: expect.any(Number), messages: { total: expect.any(Number) } });
  await broker.queen.get('/metrics/prometheus').expect(200, /^queueti_database_up 1$/m);
  await broker.http.get('/metrics/prometheus').expect(200, /^queueti_database_up 1$/m);
});

it('documents every metric', async () => {
  const { text } = await broker.http.get('/metrics');
  const page = readFileSync(join(ROOT, 'docs/metrics.md'), 'utf8');
  const namesIn = (source: string, pattern: RegExp) =>
    new Set([...source.matchAll(pattern)].map(([, name]) => name));
  expect(namesIn(page, /^\| `(queueti_\w+)` /gm)).toEqual(namesIn(text, /^# TYPE (queueti_\w+)/gm));
});

it('needs no credentials when auth.open_metrics is set', async () => {
  const open = await startBroker({
    env: { ...AUTH_ENV, QUEUETI_AUTH_OPEN_METRICS: 'true' },
    database: broker.database,
  });
  await open.http.get('/metrics').expect(200);
  await open.http.get('/api/stats').expect(401);
  await open.stop();
});

it('names at most 1,000 topics, and loses no count', async () => {
  const items = Array.from({ length: 1010 }, (_, index) => ({ queue: `many-${index}`, payload: 1 }));
  await broker.queen.post('/api/v1/push').send({ items }).expect(201);
  await eventually(async () => {
    const series = Object.entries(await scrape());
    for (const name of ['queueti_enqueued_total', 'queueti_queue_depth']) {
      const samples = series.filter(([key]) => key.startsWith(name));
      const ours = samples.filter(([key]) => /"(many-\d+|__other__)"/.test(key));
      expect(samples).toHaveLength(1001);
      expect(ours.reduce((sum, [, value]) => sum + value, 0)).toBeGreaterThanOrEqual(1010);
    }
  });
});

it('keeps the counters, and drops the gauges, while the database is away', async () => {
  const { name } = broker.database;
  await adminDatabase().sql(`ALTER DATABASE ${name} ALLOW_CONNECTIONS false`);
  await adminDatabase().sql('SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1', [
    name,
  ]);
  await eventually(async () => {
    const series = await scrape();
    expect(series).toMatchObject({
      queueti_database_up: 0,
      queueti_messages_deleted_total: expect.any(Number),
    });
    expect(Object.keys(series).filter((key) => /queue_depth|group_lag|snapshot_age/.test(key))).toEqual([]);
  });
  await adminDatabase().sql(`ALTER DATABASE ${name} ALLOW_CONNECTIONS true`);
  await eventually(async () => expect((await scrape()).queueti_database_up).toBe(1));
});
