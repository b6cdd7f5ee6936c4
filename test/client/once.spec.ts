import { AUTH_ENV, createUser } from '../auth/accounts';
import { startBroker } from '../support';
import { drain, openClient, texts } from './helpers';

const DAY = { ttlSeconds: 86_400 };
let client: Awaited<ReturnType<typeof openClient>>;

beforeAll(async () => {
  const broker = await startBroker({ env: AUTH_ENV });
  const { headers } = await createUser(broker, 'write app.*');
  client = await openClient(broker.grpcAddress, { token: headers.authorization.replace('Bearer ', '') });
});

it("publishes once for a key, and acks a handler's repeats", async () => {
  for (const order of ['a', 'b', 'a', 'a']) await client.producer().publish('app.orders', order);
  const counts: number[] = [];
  await client.consumer('app.orders', { concurrency: 4, stopWhenEmpty: true }).consume(async (order) => {
    const step = client.transaction().once('app.billed', order.payload.toString(), DAY);
    counts.push((await step.ack(order).publish('app.invoices', order.payload).commit()).length);
  });
  expect(counts.sort()).toEqual([0, 0, 1, 1]);
  expect(texts(await drain(client, 'app.invoices')).sort()).toEqual(['a', 'b']);
  expect(await drain(client, 'app.orders')).toEqual([]);
  expect(client.errors).toEqual([]);
});

it('keeps no key of a transaction that was refused', async () => {
  const send = (...keys: [string, string][]) => {
    const transaction = client.transaction().publish('app.mail', 'hello');
    for (const [namespace, key] of keys) transaction.once(namespace, key, DAY);
    return transaction.commit();
  };
  await expect(send(['app.sent', 'a'], ['other', 'a'])).rejects.toMatchObject({ code: 'PERMISSION_DENIED' });
  expect(await send(['app.sent', 'a'], ['app.sent', 'a'])).toHaveLength(1);
  expect(await send(['app.sent', 'b'], ['app.sent', 'a'])).toEqual([]);
  expect(await send(['app.sent', 'b'])).toHaveLength(1);
});

it('needs an expiry', () => {
  expect(() => client.transaction().once('app.sent', 'a', {} as any)).toThrow(/ttlSeconds/);
});
