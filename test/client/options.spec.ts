import { AdminClient, type Client, connect, QueueTiAuth } from '../../clients/node/src';
import { testMessage } from '../../clients/node/src/testing';

// Nothing listens there: every refusal comes before a call is made.
const NOWHERE = '127.0.0.1:1';
const handler = () => undefined;
const odd = (options: unknown) => options as never;

let client: Client;

beforeAll(async () => {
  client = await connect(NOWHERE, { insecure: true, retryTimeoutMs: 0 });
});

afterAll(() => client.close());

it.each<[string, string, (options: never) => unknown]>([
  ['insecur', 'insecure', (options) => connect(NOWHERE, options)],
  ['rootCert', 'rootCerts', (tls) => connect(NOWHERE, { tls })],
  ['refresh', 'refreshToken', (auth) => connect(NOWHERE, { auth })],
  ['delay', 'delayMs', (options) => client.producer().publish('t', 'x', options)],
  ['partitionKey', 'partition', (options) => client.transaction().publish('t', 'x', options)],
  ['transaction_id', 'transactionId', (message) => client.producer().publishBatch('t', [message])],
  ['group', 'consumerGroup', (options) => client.consumer('t', options).consume(handler)],
  [
    'group',
    'consumerGroup',
    (options) => client.consumer('t', options).consumeBatch({ batchSize: 1 }, handler),
  ],
  ['concurrency', 'signal', (options) => client.consumer('t').consume(handler, options)],
  ['size', 'batchSize', (batch) => client.consumer('t').consumeBatch(batch, handler)],
  ['abort', 'signal', (options) => client.consumer('t').consumeBatch({ batchSize: 1 }, handler, options)],
  ['retryAfter', 'retryAfterMs', (options) => testMessage(1).nack('later', options)],
  ['timeout', 'timeoutMs', (options) => new AdminClient(`http://${NOWHERE}`, options)],
  ['timeout', 'timeoutMs', (options) => QueueTiAuth.login(`http://${NOWHERE}`, 'a', 'b', options)],
  ['shema', 'schema', (options) => client.topic('t', options)],
  ['meta', 'metadata', (options) => client.topic('t').publish(1, options)],
  ['date', 'data', (message) => client.topic('t').publishBatch([message])],
  ['consumerGroup', 'group', (options) => client.topic('t').consume(handler, options)],
  ['batch', 'batchSize', (options) => client.topic('t').consumeBatch(handler, options)],
  ['maxRetries', 'max_retries', (options) => client.topic('t').ensure(options)],
])('refuses the option %s, and names %s', async (given, nearest, call) => {
  await expect(async () => call(odd({ [given]: 'x' }))).rejects.toMatchObject({
    code: 'INVALID_ARGUMENT',
    message: expect.stringMatching(
      `^unknown option "${given}" in .*; the nearest known one is "${nearest}"$`,
    ),
  });
});

it.each<[string, string, (loose: any, options: object) => unknown]>([
  ['publishBatch', 'on each message', (loose, options) => loose.producer().publishBatch('t', [], options)],
  ['publishBatch', 'on each message', (loose, options) => loose.topic('t').publishBatch([], options)],
  ['publishGraph', 'on each message', (loose, options) => loose.publishGraph({}, options)],
  ['producer', 'each publish()', (loose, options) => loose.producer(options)],
  ['transaction', 'each publish()', (loose, options) => loose.transaction(options)],
  ['commit', 'each publish()', (loose, options) => loose.transaction().commit(options)],
  ['cancel', 'leave them out', (loose, options) => loose.producer().cancel('id', options)],
  ['admin', 'connect()', (loose, options) => loose.admin(options)],
])('refuses any option in %s, and says "%s"', async (name, advice, call) => {
  const refused = async () => call(client, { delayMs: 600_000 });
  await expect(refused).rejects.toThrow(`${name}() takes no options`);
  await expect(refused).rejects.toThrow(advice);
});

it('does not take the index that a callback is given for options', async () => {
  const topic = client.topic('t');
  expect(await Promise.all([[], []].map(topic.publishBatch.bind(topic)))).toEqual([[], []]);
});

it.each(['ack', 'nack', 'release'] as const)(
  "refuses misplaced options in a test message's %s",
  async (action) => {
    const message: any = testMessage(1);
    await expect(message[action]({ retryAfterMs: 1 })).rejects.toThrow(`${action}() takes`);
    expect(message.settlement).toBeUndefined();
  },
);

it('refuses a value in place of the options', async () => {
  await expect(client.consumer('t', odd('billing')).consume(handler)).rejects.toThrow('must be an object');
  await expect(client.consumer('t').consume(handler, odd(AbortSignal.abort()))).rejects.toThrow('{ signal }');
});

it('says what a topic lacks', async () => {
  await expect(client.topic('t').ensure()).rejects.toThrow('connect with adminUrl');
  expect(() => client.topic('t', { schema: odd({ type: 'object' }) })).toThrow('Standard Schema');
  for (const data of [undefined, 1n])
    await expect(client.topic('t').publish(data)).rejects.toThrow('as JSON');
});
