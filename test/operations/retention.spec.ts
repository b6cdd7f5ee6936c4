import { setTimeout as sleep } from 'node:timers/promises';
import { parseSchedule } from '../../src/config/schedule';
import { TrafficService } from '../../src/stats/traffic.service';
import { dataOf, queenApi } from '../queen/queen-api';
import { ascending, configure, fill, newTopic, numberOf, range, register, take } from '../queue-ti/helpers';
import { eventually, startBroker, type TestBroker } from '../support';
import { MANUAL_REAPING, operationsApi, payloadsOf } from './operations-api';

const SCHEDULE = '/api/admin/delete-reaper/schedule';
const ago = (ms: number) => new Date(Date.now() - ms).toISOString();

describe('on request', () => {
  let broker: TestBroker;
  const api = operationsApi(() => broker);
  const run = (reaper: string) => api.post(`/admin/${reaper}-reaper/run`);
  const archive = async (topic: string, query: object = {}) => {
    const page = await api.get(`/topics/${topic}/message-log`, query);
    return { ...page, payloads: page.items.map(({ payload }: any) => atob(payload)) };
  };

  beforeAll(async () => {
    broker = await startBroker({ env: MANUAL_REAPING });
  });

  it('purges by status, and the rest is still delivered', async () => {
    const topic = newTopic();
    await fill(broker, topic, 4500);
    const [held] = await take(broker, topic, { count: 2 });
    expect(await api.post(`/topics/${topic}/purge`, { statuses: ['processing'] })).toEqual({ deleted: 2 });
    await broker.http.post(`/api/messages/${held.id}/ack`).expect(404);
    expect(payloadsOf(await take(broker, topic, { count: 1 }))).toEqual(['2']);
    expect(await api.post(`/topics/${topic}/purge`)).toEqual({ deleted: 4498 });
    expect([await api.counts(topic), await api.stored(topic)]).toEqual([{}, 0]);
    await fill(broker, topic, 1);
    expect(await take(broker, topic)).toHaveLength(1);
    await broker.http
      .post(`/api/topics/${topic}/purge`)
      .send({ statuses: ['complete'] })
      .expect(400);
    expect(await api.post('/topics/absent/purge')).toEqual({ deleted: 0 });
  });

  it('takes an empty list of statuses for the default, as queue-ti does', async () => {
    const topic = newTopic();
    await fill(broker, topic, 3);
    await take(broker, topic, { count: 1 });
    expect(await api.post(`/topics/${topic}/purge`, { statuses: [] })).toEqual({ deleted: 3 });
  });

  it('deletes by key, which frees an ordered partition', async () => {
    const topic = newTopic();
    await fill(broker, topic, 3, (n) => ({
      partition: n < 2 ? 'a' : 'b',
      key: n === 1 ? 'other' : 'order:1/x',
    }));
    await take(broker, topic, { partition: 'a', count: 1 });
    const path = `/api/topics/${topic}/messages/by-key/${encodeURIComponent('order:1/x')}`;
    await broker.http.delete(path).expect(200, { deleted: 2 });
    await broker.http.delete(path).expect(200, { deleted: 0 });
    expect(payloadsOf(await take(broker, topic))).toEqual(['1']);
  });

  it('expires and then deletes overdue messages, and lets a held one finish', async () => {
    const topic = newTopic();
    await fill(broker, topic, 5);
    const held = await take(broker, topic, { count: 2, visibilityTimeoutSeconds: 600 });
    await api.outlive(topic, '[1,4]');
    expect(await run('expiry')).toEqual({ expired: 2 });
    expect(await api.counts(topic)).toEqual({ processing: 2, expired: 2, pending: 1 });
    await api.ack([held[0]]);
    await api.nack([held[1]]);
    expect(await run('expiry')).toEqual({ expired: 1 });
    expect(await run('delete')).toEqual({ deleted: 3 });
    expect(await api.counts(topic)).toEqual({ pending: 1 });
    expect(await broker.sql('SELECT FROM queueti.partitions WHERE earliest_expiry <= now()')).toEqual([]);
    expect(payloadsOf(await take(broker, topic))).toEqual(['4']);
  });

  it('spares a held message that another group has stepped over as expired', async () => {
    const topic = newTopic();
    for (const group of ['billing', 'audit']) await register(broker, topic, group);
    await fill(broker, topic, 1);
    const held = await take(broker, topic, { consumerGroup: 'billing', visibilityTimeoutSeconds: 600 });
    await api.outlive(topic);
    expect(await take(broker, topic, { consumerGroup: 'audit' })).toEqual([]);
    expect(await run('delete')).toEqual({ deleted: 0 });
    await api.ack(held, 'billing');
    expect(await run('delete')).toEqual({ deleted: 1 });
  });

  it('finds an overdue message behind a long backlog', async () => {
    const topic = newTopic();
    await fill(broker, topic, 6000);
    await api.outlive(topic, '[5900,5900]');
    expect(await run('expiry')).toEqual({ expired: 1 });
    expect(await api.post(`/topics/${topic}/purge`, { statuses: ['expired'] })).toEqual({ deleted: 1 });
  });

  it('archives a message once, at its last ack', async () => {
    const topic = newTopic();
    await configure(broker, topic, { replayable: true });
    for (const group of ['billing', 'audit']) await register(broker, topic, group);
    const ids = await fill(broker, topic, 4);
    await api.ack(await take(broker, topic, { consumerGroup: 'billing' }), 'billing');
    expect(await archive(topic)).toMatchObject({ total: 0, items: [] });

    const [first, ...rest] = await take(broker, topic, { consumerGroup: 'audit', count: 3 });
    await api.ack(rest, 'audit');
    await api.nack([first], 'boom', 'audit');
    await api.ack(await take(broker, topic, { consumerGroup: 'audit', count: 1 }), 'audit');
    expect(await api.post(`/topics/${topic}/purge`)).toEqual({ deleted: 1 });
    const page = await archive(topic);
    expect(page).toMatchObject({ total: 3, payloads: ['0', '2', '1'] });
    expect(page.items[0]).toMatchObject({ id: ids[0], topic, retry_count: 1, acked_at: expect.any(String) });
    expect((await archive(topic, { offset: 2, limit: 1 })).payloads).toEqual(['1']);
  });

  it('replays in order, to every group, with the latest value of a key', async () => {
    const topic = newTopic();
    await configure(broker, topic, { replayable: true });
    await fill(broker, topic, 2100, (n) => (n < 2 ? { key: `k${n}` } : {}));
    for (let round = 0; round < 3; round++) await api.ack((await take(broker, topic)).reverse());
    await fill(broker, topic, 1, () => ({ key: 'k0', payload: Buffer.from('2100') }));
    await api.ack(await take(broker, topic));
    await fill(broker, topic, 1, () => ({ key: 'k1', payload: Buffer.from('-1') }));
    await register(broker, topic, 'late');

    expect(await api.post(`/topics/${topic}/replay`)).toEqual({ topic, enqueued: 2099, from_time: '' });
    for (const consumerGroup of ['', 'late']) {
      const numbers = [];
      for (let round = 0; round < 3; round++)
        numbers.push(...(await take(broker, topic, { consumerGroup })).map(numberOf));
      expect(numbers).toEqual([-1, ...range(2101).slice(2)]);
    }
  });

  it('replays by ack time within the window, and trims', async () => {
    const topic = newTopic();
    const replay = (body: object) => broker.http.post(`/api/topics/${topic}/replay`).send(body);
    const trim = (query: object) => broker.http.delete(`/api/topics/${topic}/message-log`).query(query);
    await replay({}).expect(422);
    await configure(broker, topic, { replayable: true, replay_window_seconds: 9000 });
    await fill(broker, topic, 3);
    for (let round = 0; round < 3; round++) {
      await api.ack(await take(broker, topic, { count: 1 }));
      await api.ageAcks(topic, '1 hour');
    }
    await replay({ from_time: 'noon' }).expect(422);
    await replay({ from_time: ago(10_000_000) }).expect(422);
    expect((await replay({ from_time: ago(5_400_000) })).body.enqueued).toBe(1);
    expect((await replay({})).body.enqueued).toBe(2);
    expect(payloadsOf(await take(broker, topic))).toEqual(['2', '1', '2']);
    await replay({ from_time: '2999-01-01T02:00:00+02:00' }).expect(200, {
      topic,
      enqueued: 0,
      from_time: '2999-01-01T00:00:00Z',
    });

    expect(await run('archive')).toEqual({ deleted: 1 });
    await trim({}).expect(400);
    await trim({ before: '2026-01-01' }).expect(400);
    await trim({ before: ago(5_400_000) }).expect(200, { deleted: 1 });
    expect((await archive(topic)).payloads).toEqual(['2']);
    expect(await api.stored(topic)).toBe(4);
  });

  it('keeps traffic by the hour for longer than by the minute, and totals while the topic lasts', async () => {
    const topic = newTopic();
    await fill(broker, topic, 1);
    await api.get('/throughput');
    const spansLeftAfter = async (interval: string) => {
      await broker.sql(
        'UPDATE queueti.traffic SET starts_at = starts_at - $1::interval WHERE span_minutes > 0',
        [interval],
      );
      await broker.app.get(TrafficService).prune(() => Promise.resolve());
      const rows = await broker.sql('SELECT span_minutes FROM queueti.traffic WHERE topic = $1 ORDER BY 1', [
        topic,
      ]);
      return rows.map((row) => row.span_minutes);
    };
    expect(await spansLeftAfter('1 day')).toEqual([0, 1, 60]);
    expect(await spansLeftAfter('2 days')).toEqual([0, 60]);
    expect(await spansLeftAfter('33 days')).toEqual([0]);
    await broker.queen.delete(`/api/v1/resources/queues/${topic}`).expect(200);
    expect(await spansLeftAfter('0')).toEqual([]);
  });

  it.each([
    '* * * *',
    '0 0 2 * * *',
    '0 0 30 2 *',
    '@every soon',
    '@every 0',
    'CRON_TZ=Mars/Base 0 2 * * *',
    '@weekdays',
    '\0',
  ])('refuses the schedule %j', async (schedule) => {
    expect((await broker.http.put(SCHEDULE).send({ schedule }).expect(422)).body.error).toMatch(
      /^schedule must/,
    );
  });
});

it.each([
  ['CRON_TZ=Asia/Tokyo 0 2 * * *', '2030-01-01T17:00:00.000Z'],
  ['TZ=UTC @weekly', '2030-01-06T00:00:00.000Z'],
  ['CRON_TZ=UTC */15 9-17 ? jan MON-FRI', '2030-01-01T09:00:00.000Z'],
  ['@every 1h30m', '2030-01-01T01:30:00.000Z'],
])('the schedule %s next runs at %s', (text, next) => {
  expect(parseSchedule(text).nextAfter(new Date('2030-01-01T00:10:00Z')).toISOString()).toBe(next);
});

describe('unprompted, on three brokers', () => {
  const env = { QUEUETI_QUEUE_REAP_INTERVAL: '100ms', QUEUETI_QUEUE_DELETE_REAPER_SCHEDULE: '@yearly' };
  const brokers: TestBroker[] = [];
  const api = operationsApi(() => brokers[0]);
  const queen = queenApi(() => brokers[0]);

  beforeAll(async () => {
    for (let round = 0; round < 3; round++)
      brokers.push(await startBroker({ env, database: brokers[0]?.database }));
  });

  it('enforces the archive window', async () => {
    const topic = newTopic();
    await configure(brokers[0], topic, { replayable: true, replay_window_seconds: 3600 });
    await fill(brokers[0], topic, 3);
    await api.ack(await take(brokers[0], topic, { count: 2 }));
    await api.ageAcks(topic, '2 hours');
    await api.ack(await take(brokers[0], topic));
    await eventually(async () => expect(await api.stored(topic)).toBe(1));
    expect((await api.get(`/topics/${topic}/message-log`)).total).toBe(1);
  });

  it('deletes what is older than the retention, consumed or not', async () => {
    const queue = await queen.queue({ retentionSeconds: 3600 });
    await queen.push(queue, [1, 2]);
    await queen.ackAll(await queen.pop(queue, { batch: 1 }));
    await api.ageMessages(queue, '2 hours');
    await queen.push(queue, [3]);
    await eventually(async () => expect(await api.stored(queue)).toBe(1));
    expect(dataOf(await queen.pop(queue))).toEqual([3]);
  });

  it('dead-letters what has waited too long, for the groups that are behind', async () => {
    const queue = await queen.queue({ maxWaitTimeSeconds: 3600, leaseTime: 600 });
    for (const group of ['done', 'busy', 'behind']) await register(brokers[0], queue, group);
    await queen.push(queue, [1, 2]);
    await api.ack(await take(brokers[0], queue, { consumerGroup: 'done' }), 'done');
    await take(brokers[0], queue, { consumerGroup: 'busy', count: 1 });
    await api.ageMessages(queue, '2 hours');
    await queen.push(queue, [3]);
    await eventually(async () => {
      const { items } = await api.get('/dead-letters', { topic: queue });
      expect(items.map((m: any) => `${m.group} ${m.payload}`).sort()).toEqual([
        'behind 1',
        'behind 2',
        'busy 2',
      ]);
    });
    expect(dataOf(await queen.pop(queue, { consumerGroup: 'behind' }))).toEqual([3]);
  });

  it('does so too when the topic has no group yet', async () => {
    const queue = await queen.queue({ maxWaitTimeSeconds: 3600 });
    await queen.push(queue, [1]);
    await api.ageMessages(queue, '2 hours');
    await eventually(async () =>
      expect(await api.get(`/topics/${queue}`)).toMatchObject({ lag: 0, dead_letters: 1 }),
    );
    expect(await queen.pop(queue)).toEqual([]);
    expect(await api.post('/dead-letters/requeue', { topic: queue })).toEqual({ requeued: 1 });
    expect(dataOf(await queen.pop(queue))).toEqual([1]);
  });

  it('leaves a job to the broker that has its turn, and takes over when that turn ends', async () => {
    const topic = newTopic();
    await eventually(() =>
      brokers[0].sql(
        `INSERT INTO queueti.job_turns VALUES ('expiry', gen_random_uuid(), now() + interval '1 hour')`,
      ),
    );
    await fill(brokers[0], topic, 2);
    await api.outlive(topic);
    await sleep(500);
    expect(await api.counts(topic)).toEqual({ pending: 2 });
    await brokers[0].sql(`UPDATE queueti.job_turns SET ends_at = now() WHERE job = 'expiry'`);
    await eventually(async () => expect(await api.counts(topic)).toEqual({ expired: 2 }));
  });

  it('shares a schedule, which outranks the configured one even when cleared', async () => {
    expect((await brokers[1].http.get(SCHEDULE)).body).toMatchObject({
      schedule: '@yearly',
      active: true,
      next_run: expect.any(String),
    });
    await brokers[0].http.put(SCHEDULE).send({ schedule: '' }).expect(200, { schedule: '', active: false });
    await eventually(() => brokers[1].http.get(SCHEDULE).expect(200, { schedule: '', active: false }));
  });

  it('clears a mass of expired messages while live traffic flows through the same partitions', async () => {
    const topic = newTopic();
    const lanes = (n: number) => ({ partition: ['Default', 'a', 'b'][n % 3] });
    await register(brokers[0], topic, 'billing');
    for (let round = 0; round < 4; round++)
      await fill(brokers[0], topic, 10_000, (n) => ({ ...lanes(n), payload: Buffer.from('-1') }));
    await api.outlive(topic);
    await brokers[2].http.put(SCHEDULE).send({ schedule: '@every 1s' }).expect(200);

    const published: number[] = [];
    const received: number[] = [];
    let cleaning = true;
    const consume = async (broker: TestBroker) => {
      const messages = await take(broker, topic, { consumerGroup: 'billing' });
      if (messages.length > 0) await operationsApi(() => broker).ack(messages, 'billing');
      received.push(...messages.map(numberOf));
    };
    const traffic = brokers.map(async (broker) => {
      while (cleaning) {
        const n = published.push(published.length) - 1;
        await fill(broker, topic, 1, () => ({ ...lanes(n), payload: Buffer.from(String(n)) }));
        await consume(broker);
      }
    });
    const cleaned = eventually(async () => expect(await api.stored(topic)).toBeLessThan(1000), {
      timeoutMs: 90_000,
      intervalMs: 250,
    });
    await Promise.all([cleaned.finally(() => (cleaning = false)), ...traffic]);
    await eventually(async () => {
      await consume(brokers[0]);
      expect(await api.stored(topic)).toBe(0);
    });
    expect(ascending(received)).toEqual(published);
  });
});
