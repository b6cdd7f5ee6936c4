import { type Client, connect } from '../../clients/node/src';
import { keepingTopic, receive } from '../results/helpers';
import { onCleanup, startBroker, type TestBroker } from '../support';

let broker: TestBroker;
let client: Client;
let topic: string;
let errors: Error[];

beforeAll(async () => {
  broker = await startBroker({ env: { QUEUETI_LIMITS_RESULT_BYTES: '300KiB' } });
  client = await connect(broker.grpcAddress, { insecure: true, onError: (error) => errors.push(error) });
  onCleanup(() => client.close());
});
beforeEach(async () => {
  errors = [];
  topic = await keepingTopic(broker, { max_retries: 1 });
});

it('gives what a handler returned or threw to a caller who waits', async () => {
  const numbers = client.topic<number>(topic);
  const ids = await numbers.publishBatch([2, 0, -1].map((data) => ({ data })));
  const results = Promise.all(ids.map((id) => client.result(id)));
  await numbers.consume(
    ({ data }) => {
      if (data < 0) throw new Error('negative');
      return data > 0 ? { square: data * data } : undefined;
    },
    { limit: 3 },
  );
  const common = { topic, group: 'default', settledAt: expect.any(Date) };
  expect(await results).toEqual([
    { ...common, id: ids[0], status: 'completed', value: { square: 4 } },
    { ...common, id: ids[1], status: 'completed' },
    { ...common, id: ids[2], status: 'failed', error: 'negative' },
  ]);
});

it('stops waiting at waitMs or a signal', async () => {
  const id = await client.producer().publish(topic, 'x');
  expect(await client.result(id, { waitMs: 20 })).toEqual({ id, topic, status: 'pending' });
  await expect(client.result(id, { waitMs: 2000, signal: AbortSignal.timeout(20) })).rejects.toMatchObject({
    name: 'TimeoutError',
  });
});

it('dead-letters a message whose result cannot be kept, and keeps the results beside it', async () => {
  const values = [1n, 'x'.repeat(400_000), 'x'.repeat(3_000_000), ...Array(20).fill('é'.repeat(140_000))];
  const ids = await client.topic(topic).publishBatch(values.map((_, data) => ({ data })));
  await client
    .topic<number>(topic)
    .consume(({ data }) => values[data], { limit: values.length, concurrency: 23 });
  const results = await Promise.all(ids.map((id) => client.result(id)));
  expect(results.slice(0, 3).map(({ error }) => error)).toEqual([
    expect.stringContaining('cannot be written as JSON'),
    'result is 400002 bytes; the limit is 307200',
    expect.stringContaining('limits.result_bytes'),
  ]);
  expect(results.slice(3).every(({ value }) => value === values[3])).toBe(true);
  expect(errors).toHaveLength(3);
});

it('pays no heed to what a handler returns where no results are kept, or no longer', async () => {
  await client.producer().publish('plain', 'x');
  await client.consumer('plain', { limit: 1 }).consume(() => 1n);
  await client.producer().publish(topic, 'x');
  await client.consumer(topic, { limit: 1 }).consume(async () => {
    await broker.http.patch(`/api/topic-configs/${topic}`).send({ result_ttl_seconds: 0 }).expect(200);
    return 1;
  });
  expect(errors).toEqual([]);
  for (const name of ['plain', topic])
    expect((await broker.http.get('/api/messages').query({ topic: name })).body.items).toEqual([]);
});

it('takes a result with an ack or a transaction', async () => {
  const ids = await client.topic(topic).publishBatch([{ data: 1 }, { data: 2 }]);
  await client.consumer(topic, { limit: 2 }).consumeBatch({ batchSize: 2 }, async ([first, second]) => {
    await first.ack({ result: 'a' });
    await client.transaction().ack(second, { result: null }).commit();
  });
  expect(await Promise.all(ids.map((id) => client.result(id)))).toMatchObject([
    { value: 'a' },
    { value: null },
  ]);
});

it('shows the latest progress', async () => {
  const id = await client.producer().publish(topic, 'x');
  await client.consumer(topic, { limit: 1 }).consume(async ({ progress }) => {
    for (let done = 0; done < 100; done++) void progress({ done });
    await progress({ done: 100 });
    return (await client.result(id, { waitMs: 0 })).progress;
  });
  expect([(await client.result(id)).value, errors]).toEqual([{ done: 100 }, []]);
});

it("runs a graph in order, and hands each handler its parents' results", async () => {
  const ids = await client.publishGraph({
    total: { topic, data: 1000, after: ['left', 'right'] },
    left: { topic, data: 10, after: ['root'] },
    right: { topic, data: 100, after: [{ id: 'root', group: 'adders' }] },
    root: { topic, payload: '1' },
  });
  await client
    .topic<number>(topic)
    .consume(
      async ({ data, parentResults }) =>
        (await parentResults<number>()).reduce((sum, { value }) => sum + value!, data),
      { group: 'adders', limit: 4, concurrency: 4 },
    );
  expect((await client.result(ids.total)).value).toBe(1112);
  await expect(client.publishGraph({ a: { topic, data: 1, after: ['a'] } })).rejects.toThrow(/cycle/);
});

it('fails only the publish whose parent is unknown', async () => {
  const producer = client.producer();
  const [bad, good] = await Promise.allSettled([
    producer.publish(topic, 'a', { after: ['nothing'] }),
    producer.publish(topic, 'b'),
  ]);
  expect([bad, good]).toMatchObject([{ reason: { code: 'FAILED_PRECONDITION' } }, { status: 'fulfilled' }]);
  expect(String((await receive(broker, topic)).payload)).toBe('b');
});
