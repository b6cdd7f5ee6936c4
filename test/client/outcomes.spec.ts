import { once } from 'node:events';
import { type Message, RetryAfter, Unrecoverable } from '../../clients/node/src';
import { bringForward } from '../engine/drive-time';
import { startBroker, type TestBroker } from '../support';
import { drain, gate, numbers, openClient, texts } from './helpers';

let broker: TestBroker;
let client: Awaited<ReturnType<typeof openClient>>;

beforeAll(async () => {
  broker = await startBroker();
  client = await openClient(broker.grpcAddress, { adminUrl: broker.httpUrl });
});
beforeEach(() => client.errors.splice(0));

const never = () => new Promise(() => undefined);
const publish = (topic: string, count: number, options = {}) =>
  client.producer().publishBatch(
    topic,
    numbers(count).map((payload) => ({ payload, ...options })),
  );
const deadLetters = async (topic: string) =>
  (await broker.http.get('/api/dead-letters').query({ topic }).expect(200)).body.items;

describe('giving up, or waiting', () => {
  it('dead-letters at once on Unrecoverable, and goes on with the partition', async () => {
    await publish('hopeless', 2, { partition: 'p' });
    const seen: Message[] = [];
    await client.consumer('hopeless', { stopWhenEmpty: true }).consume((message) => {
      if (seen.push(message) === 1) throw new Unrecoverable('no such customer');
    });
    expect(texts(seen)).toEqual(['0', '1']);
    expect(await deadLetters('hopeless')).toMatchObject([{ error: 'no such customer' }]);
  });

  it('has the message back at the time of a RetryAfter, in order and with no attempt spent', async () => {
    await client.topic('later').ensure({ max_retries: 1, retry_delay_ms: 0 });
    await publish('later', 2, { partition: 'p' });
    await client.consumer('later', { stopWhenEmpty: true }).consume(() => {
      throw new RetryAfter(3_600_000);
    });
    expect(await drain(client, 'later')).toEqual([]);
    await bringForward(broker, 'later', { retries: true });
    const returned = await drain(client, 'later');
    expect(texts(returned)).toEqual(['0', '1']);
    expect(returned[0].retryCount).toBe(0);
    expect(client.errors).toEqual([]);
  });

  it('takes a RetryAfter of a time that has passed for now', () => {
    expect(new RetryAfter(-5).ms).toBe(0);
  });

  it.each([NaN, 2 ** 31, undefined])('refuses a RetryAfter of %p', (ms) => {
    expect(() => new RetryAfter(ms)).toThrow('ms must be a whole number from 0 to 2147483647');
  });
});

describe('timeoutMs', () => {
  it('fails the attempt of a hung handler, aborts its signal and frees its place', async () => {
    await client.topic('hung').ensure({ max_retries: 1 });
    await publish('hung', 2);
    const seen: Message[] = [];
    await client
      .topic('hung')
      .consume((message) => seen.push(message) === 1 && never(), { timeoutMs: 20, stopWhenEmpty: true });

    expect(seen.map(({ signal }) => signal.aborted)).toEqual([true, false]);
    expect(seen[0].signal.reason).toMatchObject({ code: 'DEADLINE_EXCEEDED', reason: 'handler_timeout' });
    await expect(seen[0].ack()).rejects.toThrow('timed out after 20 ms');
    expect(await deadLetters('hung')).toMatchObject([{ error: 'the handler timed out after 20 ms' }]);
  });

  it('counts as a failure even if the handler returns when it hears of it', async () => {
    await client.topic('polite').ensure({ max_retries: 1 });
    await publish('polite', 1);
    await client
      .consumer('polite', { timeoutMs: 20, stopWhenEmpty: true })
      .consume(({ signal }) => once(signal, 'abort'));
    expect(await deadLetters('polite')).toHaveLength(1);
  });

  it('fails what a batch handler has not settled', async () => {
    await client.topic('hung-batch').ensure({ max_retries: 1 });
    await publish('hung-batch', 3);
    await client.topic('hung-batch').consumeBatch(([first]) => first.ack().then(never), {
      batchSize: 3,
      timeoutMs: 20,
      stopWhenEmpty: true,
    });
    expect(await deadLetters('hung-batch')).toHaveLength(2);
  });

  it.each([0, 1.5, 2 ** 31])('is refused at %p', async (timeoutMs) => {
    await expect(client.consumer('hung', { timeoutMs }).consume(never)).rejects.toThrow(
      'timeoutMs must be a whole number from 1 to 2147483647',
    );
  });
});

describe('a lost lease aborts the signal', () => {
  async function reasonAfter(own: typeof client, topic: string, lose: () => Promise<unknown>) {
    const stopping = new AbortController();
    const aborted = gate();
    let reason: unknown;
    const options = { visibilityTimeoutSeconds: 1, prefetch: 0, signal: stopping.signal };
    await own.producer().publish(topic, 'x');
    const consuming = own.consumer(topic, options).consume(async ({ signal }) => {
      await Promise.all([once(signal, 'abort'), lose()]);
      reason = signal.reason;
      stopping.abort();
      aborted.open();
    });
    await Promise.all([aborted.opened, consuming]);
    return reason;
  }

  it('when the broker says that it has ended', async () => {
    expect(await reasonAfter(client, 'lost', () => bringForward(broker, 'lost'))).toMatchObject({
      code: 'ABORTED',
      reason: 'lease_lost',
    });
  });

  it('when no broker can renew it in time', async () => {
    const doomed = await startBroker({ database: broker.database });
    const own = await openClient(doomed.grpcAddress, { retryTimeoutMs: 0 });
    expect(await reasonAfter(own, 'cut-off', () => doomed.stop())).toMatchObject({ reason: 'lease_lost' });
  });
});
