import { setImmediate as nextTurn } from 'node:timers/promises';
import { z } from 'zod';
import { startBroker, type TestBroker } from '../support';
import { drain, openClient, texts } from './helpers';

const Order = z.object({ id: z.number(), at: z.coerce.date().optional() });

let broker: TestBroker;
let client: Awaited<ReturnType<typeof openClient>>;

beforeAll(async () => {
  broker = await startBroker();
  client = await openClient(broker.grpcAddress, { adminUrl: broker.httpUrl });
});

afterEach(() => expect(client.errors.splice(0)).toEqual([]));

const detailsOf = async (topic: string) => (await broker.http.get(`/api/topics/${topic}`).expect(200)).body;

async function causesOf(topic: string): Promise<string[]> {
  const { body } = await broker.http.get('/api/dead-letters').query({ topic }).expect(200);
  return body.items.map(({ error }: { error: string }) => error).sort();
}

it('carries any JSON value, with the options of a publish', async () => {
  const topic = client.topic('values');
  const values = [{ name: 'Zoë 😀' }, 'text', 0, null, false, []];
  await topic.ensure({ groups: ['audit'] });
  await topic.publish(values[0], { metadata: { source: 'test' } });
  await topic.publishBatch(values.slice(1).map((data) => ({ data })));
  const seen: any[] = [];
  await topic.consume((message) => seen.push(message), { group: 'audit', stopWhenEmpty: true });

  expect(seen.map(({ data }) => data)).toEqual(values);
  expect(seen[0]).toMatchObject({ topic: 'values', metadata: { source: 'test' } });
  expect(await detailsOf('values')).toMatchObject({ lag: 0, groups: [{ name: 'audit' }] });
});

it("hands over the schema's output, in a message that a transaction can ack", async () => {
  const orders = client.topic('dated', { schema: Order });
  await orders.publish({ id: 1, at: new Date(0) });
  await orders.consume(
    (message) =>
      client.transaction().ack(message).publish('years', `${message.data.at?.getUTCFullYear()}`).commit(),
    { limit: 1 },
  );
  expect(texts(await drain(client, 'years'))).toEqual(['1970']);
});

it('refuses to publish what its consumers would refuse', async () => {
  const orders = client.topic('checked', { schema: Order });
  await expect(orders.publishBatch([{ data: { id: 1 } }, { data: { id: NaN } }])).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    reason: 'schema_violation',
    message: expect.stringContaining('id: '),
  });
  await expect(client.topic('checked', { schema: z.date() }).publish(new Date())).rejects.toThrow('schema');
  expect(await drain(client, 'checked')).toEqual([]);
});

it('keeps the order of publishes through a slow validator, and close() waits for them', async () => {
  const schema = z.number().refine(async (turns) => {
    for (let turn = 0; turn < turns; turn++) await nextTurn();
    return true;
  });
  const own = await openClient(broker.grpcAddress);
  const topic = own.topic('ordered', { schema });
  const published = Promise.all([30, 0, 10].map((turns) => topic.publish(turns)));
  await own.close();
  await published;
  expect(texts(await drain(client, 'ordered'))).toEqual(['30', '0', '10']);
});

describe.each([undefined, 'lane'])('a payload that does not parse, in partition %s', (partition) => {
  const payloads = ['{"id":1}', 'top secret', Buffer.from([0x22, 0xff, 0x22]), '{"id":"x"}', '{"id":2}'];

  it.each(['consume', 'consumeBatch'])('is dead-lettered at once by %s, with the cause', async (method) => {
    const orders = client.topic(`bad-${method}-${partition}`, { schema: Order });
    await orders.ensure({ retry_delay_ms: 3_600_000 });
    await client.producer().publishBatch(
      orders.name,
      payloads.map((payload) => ({ payload, partition })),
    );
    const seen: number[] = [];
    const options = { stopWhenEmpty: true };
    if (method === 'consume') await orders.consume(({ data }) => seen.push(data.id), options);
    else {
      await orders.consumeBatch(
        (messages) => Promise.all(messages.map(({ data, ack }) => seen.push(data.id) && ack())),
        { ...options, batchSize: 10 },
      );
    }

    expect(seen).toEqual([1, 2]);
    expect(await causesOf(orders.name)).toEqual([
      expect.stringMatching(/^the payload does not fit the schema: id: .*number/),
      expect.stringMatching(/^the payload is not JSON: .*utf-8/),
      "the payload is not JSON: Unexpected token 'o'",
    ]);
    expect(await detailsOf(orders.name)).toMatchObject({ lag: 0 });
  });
});

it('retries a message whose validator threw', async () => {
  await client.topic('flaky').publish(1);
  const schema = z.number().refine(() => {
    throw new Error('the lookup is down');
  });
  await client.topic('flaky', { schema }).consume(() => undefined, { limit: 1 });
  expect(await detailsOf('flaky')).toMatchObject({ pending: 1, dead_letters: 0 });
});

it('ensures a topic from many replicas at once, and leaves what it does not name', async () => {
  await client.topic('shared').ensure({ groups: ['old'], max_depth: 7 });
  const options = { groups: ['billing', 'audit'], max_retries: 5 };
  await Promise.all(
    ['shared', 'new'].flatMap((name) => [1, 2, 3, 4].map(() => client.topic(name).ensure(options))),
  );
  await client.topic('shared.dlq').ensure({ groups: ['review'] });

  expect((await detailsOf('shared')).settings).toMatchObject({ max_depth: 7, max_retries: 5 });
  const groupsOf = async (topic: string) => (await client.admin().listConsumerGroups(topic)).sort();
  expect(await groupsOf('shared')).toEqual(['audit', 'billing', 'old']);
  expect(await groupsOf('new')).toEqual(['audit', 'billing']);
  expect(await groupsOf('shared.dlq')).toEqual(['review']);
});
