import { StartPacer } from '../../clients/node/src/start-pacer';
import { gate, openClient } from '../client/helpers';
import { eventually, onCleanup, type TestBroker } from '../support';
import { ack, claim, publish, range, register, startTwo, texts } from './cluster';

let a: TestBroker;
let b: TestBroker;
const g = { consumerGroup: 'g' };

beforeAll(async () => {
  [a, b] = await startTwo();
});

const limit = (topic: string, limits: object) =>
  a.http.patch(`/api/topics/${topic}/consumer-groups/g`).send(limits).expect(200);
const inFlight = async (topic: string) =>
  (await a.http.get(`/api/topics/${topic}/flow`)).body.groups[0].in_flight;

async function limited(topic: string, limits: object, count: number, fields = {}) {
  await register(a, topic, 'g');
  await limit(topic, limits);
  await publish(a, topic, range(count), fields);
}

/** Its handlers finish at once for the first `quick` messages, and then hold theirs until it is stopped. */
async function holder(broker: TestBroker, topic: string, concurrency: number, quick = 0) {
  const client = await openClient(broker.grpcAddress);
  const [finish, held] = [gate(), [] as string[]];
  onCleanup(finish.open);
  const consuming = client.consumer(topic, { ...g, concurrency }).consume(async ({ payload }) => {
    if (quick-- > 0) return;
    held.push(String(payload));
    await finish.opened;
  });
  const stop = async () => {
    const closing = client.close();
    finish.open();
    await Promise.all([closing, consuming]);
    expect(client.errors).toEqual([]);
  };
  return { held, stop };
}

describe('the Node client', () => {
  it('leaves the places that it cannot use to other consumers, however fast it has been', async () => {
    await limited('places', { max_in_flight: 6 }, 100);
    const first = await holder(a, 'places', 2, 20);
    await eventually(() => first.held.length === 2);
    const second = await holder(b, 'places', 10);
    await eventually(() => second.held.length === 4);
    expect(await inFlight('places')).toBe(6);
    await Promise.all([first.stop(), second.stop()]);
  });

  it('spends no places on messages that wait their turn in a partition', async () => {
    await register(a, 'turns', 'g');
    await limit('turns', { max_in_flight: 3 });
    for (const name of 'xyz')
      await publish(a, 'turns', [`${name}0`, `${name}1`, `${name}2`], { partition: name });
    const { held, stop } = await holder(a, 'turns', 8);
    await eventually(() => expect(held).toEqual(['x0', 'y0', 'z0']));
    await stop();
  });

  it('runs messages of a shared partition side by side, beside those of a small one', async () => {
    await register(a, 'tenants', 'g');
    await a.http.patch('/api/topic-configs/tenants').send({ partition_concurrency: 3 }).expect(200);
    await publish(a, 'tenants', range(500), { partition: 'big' });
    await publish(a, 'tenants', ['s0', 's1'], { partition: 'small' });
    const { held, stop } = await holder(b, 'tenants', 8);
    await eventually(() => expect(held.toSorted()).toEqual(['0', '1', '2', 's0', 's1']));
    await stop();
  });

  it('starts no more handlers in any window than the rate allows, also after a slow one', async () => {
    await limited('rated', { rate_limit: { count: 3, per_ms: 100 } }, 18);
    const client = await openClient(a.grpcAddress);
    const starts: number[] = [];
    await client.consumer('rated', { ...g, limit: 18 }).consume(async () => {
      if (starts.push(performance.now()) === 7) await new Promise((resolve) => setTimeout(resolve, 350));
    });
    expect(Math.min(...starts.slice(3).map((at, index) => at - starts[index]))).toBeGreaterThanOrEqual(100);
  });

  it('holds back messages that arrive less than a window after the last', async () => {
    const [pacer, rate] = [new StartPacer(), { count: 3, perMs: 50 }];
    const before = performance.now();
    await pacer.admit(2, rate);
    await pacer.admit(2, rate);
    expect(performance.now() - before).toBeGreaterThanOrEqual(50);
  });
});

it('takes a claim at its word on what it can start only under a limit', async () => {
  await limited('startable', { max_in_flight: 50 }, 20);
  const asking = { ...g, count: 5, startable: 2 };
  expect(await claim(a, 'startable', asking)).toHaveLength(2);
  await limit('startable', { max_in_flight: null });
  expect(await claim(a, 'startable', asking)).toHaveLength(5);
  await expect(claim(a, 'startable', { ...g, startable: 0 })).rejects.toThrow(
    'startable must be greater than 0',
  );
});

it('keeps a stream one message ahead of what it has shown that it works on', async () => {
  await limited('streamed', { max_in_flight: 6 }, 20);
  const sent = [];
  const stream = a.grpc.subscribe({ topic: 'streamed', ...g }).on('data', (message) => sent.push(message));
  await eventually(() => sent.length === 2);
  const others = await claim(b, 'streamed', g);
  expect(texts(others)).toEqual(['2', '3', '4', '5']);
  await ack(a, others, 'g');

  await ack(a, [sent[1]], 'g');
  await eventually(() => sent.length === 5);
  expect(await claim(b, 'streamed', g)).toHaveLength(2);
  stream.cancel();
});
