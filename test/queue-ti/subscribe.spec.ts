import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { JwtService } from '@nestjs/jwt';
import { ADMIN, AUTH_ENV, bearer, createUser, JWT_SECRET } from '../auth/accounts';
import { eventually, grpcClient, startBroker, type TestBroker } from '../support';
import {
  ascending,
  configure,
  fill,
  newTopic,
  numberOf,
  range,
  register,
  startWorker,
  take,
} from './helpers';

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

const endOf = (stream: NodeJS.ReadableStream) =>
  new Promise<number>((resolve) => stream.resume().once('status', ({ code }) => resolve(code)));

async function backlog(count: number, fields?: (index: number) => object) {
  const topic = newTopic();
  for (let left = count; left > 0; left -= 10_000) await fill(broker, topic, Math.min(left, 10_000), fields);
  return topic;
}

const until = (condition: () => boolean) => eventually(condition, { timeoutMs: 90_000 });
const attemptsOf = (messages: any[]) =>
  Object.fromEntries(messages.map((one) => [numberOf(one), one.retryCount]));

async function takeAll(topic: string, count: number) {
  const messages = [];
  while (messages.length < count) messages.push(...(await take(broker, topic, { waitMs: 30_000 })));
  return messages;
}

// These mostly wait for handlers and timeouts, so they run side by side.
describe('pacing', () => {
  test.concurrent.each([
    ['its own broker', () => broker],
    ['another broker', () => other],
  ])('a slow consumer that buffers everything gets each message once, acking through %s', async (_, via) => {
    const topic = await backlog(6);
    const worker = startWorker(
      broker,
      { topic, visibilityTimeoutSeconds: 5 },
      { handlerMs: 2000, ackVia: via() },
    );
    await until(() => worker.acked.length === 6);
    expect(worker.received.map(numberOf)).toEqual(range(6));
    expect(await take(broker, `${topic}.dlq`)).toEqual([]);
  });

  test.concurrent('a consumer with 64 slow handlers is kept busy, and again after a pause', async () => {
    const topic = await backlog(250);
    const worker = startWorker(broker, { topic }, { concurrency: 64, handlerMs: 1500 });
    await until(() => worker.mostRunning === 64);
    expect(worker.acked.length).toBeLessThan(100);
    await until(() => worker.acked.length === 250);
    expect(worker.received).toHaveLength(250);

    await sleep(3500);
    await fill(broker, topic, 64);
    await until(() => worker.acked.length > 250);
    expect(worker.received.length).toBeGreaterThan(250 + 32);
  });

  test.concurrent(
    'a stream ends with OK when its token expires, and what the client buffers is still renewed',
    async () => {
      const topic = await backlog(4);
      const user = await createUser(guarded, `write ${topic}`);
      const claims = { uid: user.id, sub: user.username, adm: false };
      const headers = bearer(new JwtService({ secret: JWT_SECRET }).sign(claims, { expiresIn: 4 }));
      const stream = guarded.grpc.subscribe({ topic, visibilityTimeoutSeconds: 5 }, headers);
      const received: any[] = [];
      const ended = endOf(stream.on('data', (message) => received.push(message)));
      await until(() => received.length === 4);
      for (const { id, receipt } of received) {
        await sleep(2000);
        await broker.grpc.call('Ack', { id, receipt });
      }
      expect(await ended).toBe(status.OK);
    },
  );

  test.concurrent('a consumer that came first does not hoard the backlog from a second', async () => {
    const topic = await backlog(24);
    const first = startWorker(broker, { topic }, { handlerMs: 500 });
    await until(() => first.acked.length > 0);
    const second = startWorker(other, { topic }, { handlerMs: 500 });
    await until(() => first.acked.length + second.acked.length === 24);
    expect(ascending([...first.received, ...second.received].map(numberOf))).toEqual(range(24));
    expect(Math.min(first.acked.length, second.acked.length)).toBeGreaterThanOrEqual(6);
  });

  test.concurrent('a stalled stream charges only its oldest message', async () => {
    const topic = await backlog(4);
    const worker = startWorker(broker, { topic, visibilityTimeoutSeconds: 4 }, { ignores: () => true });
    await until(() => worker.received.length === 4);
    expect(attemptsOf(await takeAll(topic, 4))).toEqual({ 0: 1, 1: 0, 2: 0, 3: 0 });
  });

  test.concurrent.each([
    ['its own broker', () => broker],
    ['another broker', () => other],
  ])("a stalled stream's messages go to a consumer that waits at %s, and not back to it", async (_, via) => {
    const stallOne = async () => {
      const topic = await backlog(2);
      await configure(broker, topic, { max_retries: 0 });
      const worker = startWorker(via(), { topic, visibilityTimeoutSeconds: 5 }, { ignores: () => true });
      await until(() => worker.received.length === 2);
      return attemptsOf(await takeAll(topic, 2));
    };
    expect(await Promise.all(range(8).map(stallOne))).toEqual(range(8).map(() => ({ 0: 1, 1: 0 })));
  });

  test.concurrent('a stalled stream gets its message again if nobody else wants it', async () => {
    const topic = await backlog(1);
    const worker = startWorker(broker, { topic, visibilityTimeoutSeconds: 2 }, { ignores: () => true });
    await until(() => worker.received.length >= 2);
    expect(worker.received.slice(0, 2).map(numberOf)).toEqual([0, 0]);
  });

  test.concurrent('one handler that overruns does not make the stream send its buffer again', async () => {
    const topic = await backlog(14);
    const handlerMs = (message: any) => (numberOf(message) === 2 ? 4000 : 300);
    const worker = startWorker(broker, { topic, visibilityTimeoutSeconds: 3 }, { handlerMs });
    await until(() => worker.acked.length === 14);
    expect(worker.received.map(numberOf)).toEqual(range(14));
  });

  test.concurrent(
    "a killed consumer's messages return at their deadline, and those it started are charged",
    async () => {
      const topic = await backlog(4);
      const client = grpcClient(broker.grpcAddress);
      const stream = client.subscribe({ topic, visibilityTimeoutSeconds: 4 });
      const received: any[] = [];
      stream.on('data', (message) => received.push(message));
      await until(() => received.length === 4);
      await client.call('Ack', { id: received[1].id });
      stream.cancel();
      client.close();
      expect(await take(broker, topic, { waitMs: 300 })).toEqual([]);
      expect(attemptsOf(await takeAll(topic, 3))).toEqual({ 0: 1, 2: 1, 3: 0 });
    },
  );

  test.concurrent(
    'messages that are never answered reach the dead letters, and hold up nothing',
    async () => {
      const topic = newTopic();
      for (const group of ['careless', 'other']) await register(broker, topic, group);
      await fill(broker, topic, 200);
      const ignores = (message: any) => numberOf(message) % 10 === 9;
      const request = { topic, consumerGroup: 'careless', visibilityTimeoutSeconds: 3 };
      const worker = startWorker(broker, request, { concurrency: 8, ignores });
      await until(() => worker.acked.length === 180);

      const dead: any[] = [];
      while (dead.length < 20) {
        const body = { topic: `${topic}.dlq`, count: 100, wait_ms: 30_000 };
        dead.push(...(await broker.http.post('/api/messages/dequeue').send(body)).body.messages);
      }
      expect(ascending(dead.map(numberOf))).toEqual(range(20).map((tens) => tens * 10 + 9));
      expect(dead[0].last_error).toContain('ran out');
      expect(new Set(worker.received.filter(ignores).map(({ retryCount }) => retryCount))).toEqual(
        new Set([0, 1, 2]),
      );
      expect(worker.received.length).toBeLessThan(180 + 20 * 4);
      expect(await take(broker, topic, { consumerGroup: 'other' })).toHaveLength(200);
    },
  );

  test.concurrent(
    'a whole window of unanswered messages with no attempt limit does not wedge the stream',
    async () => {
      const topic = await backlog(10);
      await configure(broker, topic, { max_retries: 0 });
      const ignores = (message: any) => numberOf(message) < 4;
      const worker = startWorker(broker, { topic, visibilityTimeoutSeconds: 1 }, { ignores });
      await until(() => worker.acked.length === 6);
      worker.stream.cancel();
      expect(ascending(worker.acked.map(numberOf))).toEqual([4, 5, 6, 7, 8, 9]);
    },
  );

  test.concurrent('a window of its own bounds a client, also while it extends its lease', async () => {
    const topic = await backlog(10);
    const worker = startWorker(
      broker,
      { topic, window: 3, visibilityTimeoutSeconds: 3 },
      { ignores: () => true },
    );
    await until(() => worker.received.length === 3);
    const [{ id, receipt }] = worker.received;
    await broker.grpc.call('ExtendLease', { receipt, visibilityTimeoutSeconds: 600 });
    await sleep(4000);
    expect(worker.received).toHaveLength(3);
    await broker.grpc.call('Ack', { id, receipt });
    await until(() => worker.received.length === 4);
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
    const topic = await backlog(60, (index) => ({ partition: `p${index % 3}` }));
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
    const topic = await backlog(1);
    const stream = broker.grpc.subscribe({ topic });
    const messages = stream[Symbol.asyncIterator]();
    const { id } = (await messages.next()).value;
    const nackedAt = performance.now();
    await broker.grpc.call('Nack', { id });
    expect((await messages.next()).value).toMatchObject({ id, retryCount: 1 });
    expect(performance.now() - nackedAt).toBeGreaterThan(240);
  });

  test('a consumer that stops reading a large backlog holds only its window, and can resume', async () => {
    const topic = await backlog(100_000);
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
    const topic = await backlog(400, () => ({ payload: Buffer.alloc(50_000) }));
    const stream = broker.grpc.subscribe({ topic, window: 1000, visibilityTimeoutSeconds: 600 });
    await once(stream, 'readable');
    await sleep(1000);
    expect((await takeAll(topic, 150)).length).toBeGreaterThanOrEqual(150);
    stream.cancel();
  });
});

describe('how a stream ends', () => {
  test('refused without a token or a grant, and with an error when the grant is removed', async () => {
    const topic = await backlog(1);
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
    const topics = [await backlog(1), await backlog(1)];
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
    expect(await waiting).toEqual({ messages: [], acked: 0 });
    expect(attemptsOf(await takeAll(topics[1], 1))).toEqual({ 0: 0 });
  });
});
