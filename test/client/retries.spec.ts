import type { Message } from '../../clients/node/src';
import { retryBackoffMs } from '../../clients/node/src/retry-backoff';
import { PROTO } from '../limits/raw-calls';
import { startBroker, type TestBroker } from '../support';
import { drain, numbers, openClient, texts } from './helpers';
import { lossyBroker } from './lossy-broker';

let broker: TestBroker;
let proxy: Awaited<ReturnType<typeof lossyBroker>>;
let client: Awaited<ReturnType<typeof openClient>>;

beforeAll(async () => {
  broker = await startBroker();
  proxy = await lossyBroker(broker.grpcAddress);
  client = await openClient(proxy.address, { adminUrl: broker.httpUrl });
});

afterEach(() => expect(client.errors.splice(0)).toEqual([]));

const countsOf = async (topic: string) => (await broker.http.get(`/api/topics/${topic}`).expect(200)).body;
const lastNack = () =>
  (PROTO.lookupType('BatchNackRequest').decode(proxy.requests[proxy.calls.lastIndexOf('BatchNack')]) as any)
    .messages[0];
const outage = () => Promise.reject(new Error('the mail server is down'));

it.each([
  [0, 10_000],
  [1, 60_000],
  [2, 360_000],
  [3, 600_000],
  [1000, 600_000],
])('waits, after %i earlier failures, a little under %i ms', (failures, ms) => {
  const waits = numbers(50).map(() => retryBackoffMs(failures));
  expect(Math.max(...waits)).toBeLessThanOrEqual(ms);
  expect(Math.min(...waits)).toBeGreaterThanOrEqual(0.8 * ms);
  expect(new Set(waits).size).toBeGreaterThan(10);
});

it('holds back a message whose handler threw, by the attempts that it has had', async () => {
  await client.producer().publish('outage', 'x');
  await client.consumer('outage', { limit: 1 }).consume((message) => message.nack('at once'));
  await client.consumer('outage', { limit: 1 }).consume(outage);

  expect(lastNack().defaultRetryAfterMs).toBeGreaterThanOrEqual(48_000);
  expect(await drain(client, 'outage')).toEqual([]);
  expect(await countsOf('outage')).toMatchObject({ pending: 1, dead_letters: 0 });
});

it.each([undefined, 'lane'])('holds back what a batch handler left when it threw (%s)', async (partition) => {
  const topic = `batch-${partition}`;
  await client.producer().publishBatch(
    topic,
    numbers(4).map((payload) => ({ payload, partition })),
  );
  await client.consumer(topic, { limit: 4 }).consumeBatch({ batchSize: 4 }, async ([first]) => {
    await first.ack();
    await outage();
  });

  expect(client.errors.splice(0)).toMatchObject([
    { message: expect.stringContaining('mail server is down') },
  ]);
  expect(lastNack().defaultRetryAfterMs).toBeGreaterThanOrEqual(8000);
  expect(await countsOf(topic)).toMatchObject({ pending: 3, processing: 0 });
});

it("gives way to the topic's retry delay, as that does to a nack's own", async () => {
  await client.topic('quick').ensure({ retry_delay_ms: 1, max_retries: 5 });
  await client.producer().publish('quick', 'x');
  await client
    .consumer('quick', { limit: 5 })
    .consume((message) => (message.retryCount < 4 ? outage() : undefined));
  expect(await countsOf('quick')).toMatchObject({ lag: 0, dead_letters: 0 });

  await client.topic('patient').ensure({ retry_delay_ms: 3_600_000 });
  await client.producer().publish('patient', 'x');
  const seen: Message[] = [];
  await client.consumer('patient', { limit: 2 }).consume((message) => {
    if (seen.push(message) === 1) return message.nack('now', { retryAfterMs: 0 });
  });
  expect(seen).toMatchObject([{ retryCount: 0 }, { retryCount: 1 }]);
});

it('takes a wait or an end from a nack, and refuses a wait that makes no sense', async () => {
  await client.producer().publishBatch('manual', [{ payload: 'later' }, { payload: 'never' }]);
  await client.consumer('manual', { limit: 2 }).consumeBatch({ batchSize: 2 }, async ([later, never]) => {
    await expect(later.nack('', { retryAfterMs: -1 })).rejects.toThrow('retryAfterMs must be');
    await expect(later.nack('', { retryAfterMs: 1, deadLetter: true })).rejects.toThrow('not both');
    await later.nack('rate limit', { retryAfterMs: 3_600_000 });
    await never.nack('no such customer', { deadLetter: true });
  });
  expect(await drain(client, 'manual')).toEqual([]);
  expect(texts(await drain(client, 'manual.dlq'))).toEqual(['never']);
  expect(await countsOf('manual')).toMatchObject({ pending: 1 });
});

it('refuses options that a settlement would ignore, and leaves the message held', async () => {
  await client.producer().publish('misplaced', 'x');
  const outcomes: unknown[] = [];
  await client.consumer('misplaced', { limit: 1 }).consume(async ({ ack, nack, release }: any) => {
    const calls = [
      nack({ retryAfterMs: 50_000 }),
      nack({ reason: 'no such customer', dead_letter: true }),
      release({ retryAfterMs: 50_000 }),
      release({ delay: 50_000 }),
      ack({ reslt: 1 }),
    ];
    for (const outcome of await Promise.allSettled(calls)) outcomes.push((outcome as any).reason?.message);
  });

  expect(outcomes).toEqual(
    ['after the reason', 'after the reason', 'RetryAfter(ms)', 'RetryAfter(ms)', '"result"'].map((advice) =>
      expect.stringContaining(advice),
    ),
  );
  expect(await countsOf('misplaced')).toMatchObject({ pending: 0, processing: 0, dead_letters: 0 });
});

it.each([
  ['error', Object.assign(new Error('busy'), { retryAfterMs: 5 })],
  ['object', { status: 429, retryAfterMs: 5 }],
  ['reason', { reason: 'busy' }],
  ['text', 'busy'],
  ['null', null],
])('settles as a callback that is handed any value (%s)', async (name, value) => {
  const topic = `callback-${name}`;
  const actions = ['ack', 'nack', 'release'];
  await client.producer().publishBatch(
    topic,
    actions.map((payload) => ({ payload })),
  );
  await client.consumer(topic, { limit: 3 }).consumeBatch({ batchSize: 3 }, async (messages: any[]) => {
    for (const message of messages) await Promise.resolve(value).then(message[String(message.payload)]);
  });

  const left = await drain(client, topic);
  expect(left.map(({ payload, retryCount }) => `${payload.toString()} ${retryCount}`).sort()).toEqual([
    'nack 1',
    'release 0',
  ]);
});
