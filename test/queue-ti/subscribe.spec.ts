import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { ADMIN, AUTH_ENV, createUser } from '../auth/accounts';
import { startBroker, type TestBroker } from '../support';
import { fill, newTopic, numberOf, range, register, startWorker } from './helpers';
import { attemptsOf, backlog, endOf, takeAll, until } from './stream-helpers';

let broker: TestBroker;
let other: TestBroker;
let guarded: TestBroker;

beforeAll(async () => {
  broker = await startBroker();
  other = await startBroker({ database: broker.database });
  guarded = await startBroker({
    env: { ...AUTH_ENV, QUEUETI_LIMITS_OPEN_STREAMS: '2' },
    database: broker.database,
  });
});

describe('delivery', () => {
  test('a stream stays open on an unknown topic and group, and wakes for a publish elsewhere', async () => {
    const topic = newTopic();
    const worker = startWorker(broker, { topic, consumerGroup: 'g' });
    const [id] = await fill(other, topic, 1, () => ({ key: 'k', metadata: { a: 'b' } }));
    await until(() => worker.acked.length === 1);
    expect(worker.received).toMatchObject([{ id, topic, key: 'k', metadata: { a: 'b' }, maxRetries: 3 }]);
  });

  test('a concurrent consumer cannot reorder a partition', async () => {
    const topic = await backlog(broker, 60, (index) => ({ partition: `p${index % 3}` }));
    const handlerMs = (message: any) => (numberOf(message) * 7) % 11;
    const worker = startWorker(broker, { topic }, { concurrency: 16, handlerMs });
    await until(() => worker.acked.length === 60);
    expect(worker.mostRunning).toBeGreaterThan(1);
    for (const lane of range(3)) {
      const inLane = (number: number) => number % 3 === lane;
      expect(worker.acked.map(numberOf).filter(inLane)).toEqual(range(60).filter(inLane));
    }
  });

  test('a retry is held back long enough for the ack that follows a nack in the handler', async () => {
    const topic = await backlog(broker, 1);
    const stream = broker.grpc.subscribe({ topic });
    const messages = stream[Symbol.asyncIterator]();
    const { id } = (await messages.next()).value;
    const nackedAt = performance.now();
    await broker.grpc.call('Nack', { id });
    expect((await messages.next()).value).toMatchObject({ id, retryCount: 1 });
    expect(performance.now() - nackedAt).toBeGreaterThan(240);
  });

  test('a consumer that stops reading a large backlog holds only its window, and can resume', async () => {
    const topic = await backlog(broker, 20_000);
    const leased = async () => {
      const rows = await broker.sql(
        `SELECT coalesce(sum(queueti.offsets_count(open)), 0)::integer AS count FROM queueti.leases
         WHERE topic_id = (SELECT id FROM queueti.topics WHERE name = $1)`,
        [topic],
      );
      return rows[0].count;
    };
    const paused = startWorker(broker, { topic, visibilityTimeoutSeconds: 600 }, { concurrency: 16 });
    await until(() => paused.acked.length > 200);
    paused.stream.pause();
    await until(() => paused.running === 0);

    const second = startWorker(other, { topic, visibilityTimeoutSeconds: 600 }, { concurrency: 16 });
    await until(() => second.acked.length > 1000);
    expect(await leased()).toBeLessThanOrEqual(4000);
    second.stream.cancel();

    const before = paused.acked.length;
    paused.stream.resume();
    await until(() => paused.acked.length > before + 1100);
    paused.stream.cancel();
    const ids = [...paused.received, ...second.received].map(({ id }) => id);
    expect(new Set(ids).size).toBe(ids.length);
  });

  test('a connection that is not read holds back claims, whatever the window', async () => {
    const topic = await backlog(broker, 400, () => ({ payload: Buffer.alloc(50_000) }));
    const stream = broker.grpc.subscribe({ topic, window: 1000, visibilityTimeoutSeconds: 600 });
    await once(stream, 'readable');
    await sleep(1000);
    expect((await takeAll(broker, topic, 150)).length).toBeGreaterThanOrEqual(150);
    stream.cancel();
  });
});

describe('how a stream ends', () => {
  test('refused without a token or a grant, and with an error when the grant is removed', async () => {
    const topic = await backlog(broker, 1);
    const user = await createUser(guarded, `consume ${topic} g`);
    await register(broker, topic, 'g');
    expect(await endOf(guarded.grpc.subscribe({ topic }))).toBe(status.UNAUTHENTICATED);
    expect(await endOf(guarded.grpc.subscribe({ topic }, user.headers))).toBe(status.PERMISSION_DENIED);

    const request = { topic, consumerGroup: 'g' };
    const stream = guarded.grpc.subscribe(request, user.headers);
    const ended = endOf(stream);
    await once(stream, 'data');
    const waiting = guarded.grpc.call('BatchDequeue', { ...request, count: 1, waitMs: 60_000 }, user.headers);
    const refused = expect(waiting).rejects.toMatchObject({ code: status.PERMISSION_DENIED });
    await guarded.http.delete(`/api/users/${user.id}/grants/${user.grantIds[0]}`).set(ADMIN).expect(204);
    expect(await ended).toBe(status.PERMISSION_DENIED);
    await refused;
  });

  test('refused at the limit, and with UNAVAILABLE at shutdown, which charges nothing', async () => {
    const topics = [await backlog(broker, 1), await backlog(broker, 1)];
    const ends = [];
    for (const topic of topics) {
      const stream = guarded.grpc.subscribe({ topic, visibilityTimeoutSeconds: 4 }, ADMIN);
      ends.push(endOf(stream));
      await once(stream, 'data');
    }
    const waiting = guarded.grpc.call('BatchDequeue', { topic: 'idle', count: 1, waitMs: 60_000 }, ADMIN);
    expect(await endOf(guarded.grpc.subscribe({ topic: 'idle' }, ADMIN))).toBe(status.RESOURCE_EXHAUSTED);
    await guarded.stop();
    expect(await Promise.all(ends)).toEqual([status.UNAVAILABLE, status.UNAVAILABLE]);
    expect(await waiting).toMatchObject({ messages: [], acked: 0 });
    expect(attemptsOf(await takeAll(broker, topics[1], 1))).toEqual({ 0: 0 });
  });
});
