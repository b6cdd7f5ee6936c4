import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { JwtService } from '@nestjs/jwt';
import { AUTH_ENV, bearer, createUser, JWT_SECRET } from '../../auth/accounts';
import { grpcClient, startBroker, type TestBroker } from '../../support';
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
} from '../../queue-ti/helpers';
import { attemptsOf, backlog, endOf, takeAll, until } from '../../queue-ti/stream-helpers';

let broker: TestBroker;
let other: TestBroker;
let guarded: TestBroker;

beforeAll(async () => {
  broker = await startBroker();
  other = await startBroker({ database: broker.database });
  guarded = await startBroker({
    env: AUTH_ENV,
    database: broker.database,
  });
});

// These mostly wait for handlers and timeouts, so they run side by side.
describe('pacing', () => {
  test.concurrent.each([
    ['its own broker', () => broker],
    ['another broker', () => other],
  ])('a slow consumer that buffers everything gets each message once, acking through %s', async (_, via) => {
    const topic = await backlog(broker, 6);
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
    const topic = await backlog(broker, 250);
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
      const topic = await backlog(broker, 4);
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
    const topic = await backlog(broker, 24);
    const first = startWorker(broker, { topic }, { handlerMs: 500 });
    await until(() => first.acked.length > 0);
    const second = startWorker(other, { topic }, { handlerMs: 500 });
    await until(() => first.acked.length + second.acked.length === 24);
    expect(ascending([...first.received, ...second.received].map(numberOf))).toEqual(range(24));
    expect(Math.min(first.acked.length, second.acked.length)).toBeGreaterThanOrEqual(6);
  });

  test.concurrent('a stalled stream charges only its oldest message', async () => {
    const topic = await backlog(broker, 4);
    const worker = startWorker(broker, { topic, visibilityTimeoutSeconds: 4 }, { ignores: () => true });
    await until(() => worker.received.length === 4);
    expect(attemptsOf(await takeAll(broker, topic, 4))).toEqual({ 0: 1, 1: 0, 2: 0, 3: 0 });
  });

  test.concurrent.each([
    ['its own broker', () => broker],
    ['another broker', () => other],
  ])("a stalled stream's messages go to a consumer that waits at %s, and not back to it", async (_, via) => {
    const stallOne = async () => {
      const topic = await backlog(broker, 2);
      await configure(broker, topic, { max_retries: 0 });
      const worker = startWorker(via(), { topic, visibilityTimeoutSeconds: 5 }, { ignores: () => true });
      await until(() => worker.received.length === 2);
      return attemptsOf(await takeAll(broker, topic, 2));
    };
    expect(await Promise.all(range(8).map(stallOne))).toEqual(range(8).map(() => ({ 0: 1, 1: 0 })));
  });

  test.concurrent('a stalled stream gets its message again if nobody else wants it', async () => {
    const topic = await backlog(broker, 1);
    const worker = startWorker(broker, { topic, visibilityTimeoutSeconds: 2 }, { ignores: () => true });
    await until(() => worker.received.length >= 2);
    expect(worker.received.slice(0, 2).map(numberOf)).toEqual([0, 0]);
  });

  test.concurrent('one handler that overruns does not make the stream send its buffer again', async () => {
    const topic = await backlog(broker, 14);
    const handlerMs = (message: any) => (numberOf(message) === 2 ? 4000 : 300);
    const worker = startWorker(broker, { topic, visibilityTimeoutSeconds: 3 }, { handlerMs });
    await until(() => worker.acked.length === 14);
    expect(worker.received.map(numberOf)).toEqual(range(14));
  });

  test.concurrent(
    "a killed consumer's messages return at their deadline, and those it started are charged",
    async () => {
      const topic = await backlog(broker, 4);
      const client = grpcClient(broker.grpcAddress);
      const stream = client.subscribe({ topic, visibilityTimeoutSeconds: 4 });
      const received: any[] = [];
      stream.on('data', (message) => received.push(message));
      await until(() => received.length === 4);
      await client.call('Ack', { id: received[1].id });
      stream.cancel();
      client.close();
      expect(await take(broker, topic, { waitMs: 300 })).toEqual([]);
      expect(attemptsOf(await takeAll(broker, topic, 3))).toEqual({ 0: 1, 2: 1, 3: 0 });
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
        const body = { topic: `${topic}.dlq`, count: 100, wait_ms: 30_000, visibility_timeout_seconds: 600 };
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
      const topic = await backlog(broker, 10);
      await configure(broker, topic, { max_retries: 0 });
      const ignores = (message: any) => numberOf(message) < 4;
      const worker = startWorker(broker, { topic, visibilityTimeoutSeconds: 1 }, { ignores });
      await until(() => worker.acked.length === 6);
      worker.stream.cancel();
      expect(ascending(worker.acked.map(numberOf))).toEqual([4, 5, 6, 7, 8, 9]);
    },
  );

  test.concurrent('a window of its own bounds a client, also while it extends its lease', async () => {
    const topic = await backlog(broker, 10);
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
