import { hostname } from 'node:os';
import { ConsumerRegistry } from '../../src/queue/consumers/consumer-registry';
import { ADMIN, AUTH_ENV, createKey, createUser } from '../auth/accounts';
import { runQueueti } from '../cli/queueti';
import { gate, openClient } from '../client/helpers';
import { eventually, grpcClient, startBroker, type TestBroker } from '../support';
import { operationsApi } from './operations-api';

let first: TestBroker;
let second: TestBroker;
const api = operationsApi(() => first);

const named = (name: string) => ({ ...ADMIN, 'queueti-client-name': encodeURIComponent(name) });
const get = async (path: string) => (await first.http.get(`/api/topics/${path}`).set(ADMIN).expect(200)).body;
const dequeue = (broker: TestBroker, name: string, body: object) =>
  broker.http.post('/api/messages/dequeue').set(named(name)).send(body);

/** As the first broker lists them, once the second has reported. */
async function consumersOf(topic: string, query = '') {
  await second.app.get(ConsumerRegistry).flush();
  return (await get(`${topic}/consumers${query}`)).items;
}

async function publish(topic: string, count: number) {
  const messages = Array.from({ length: count }, () => ({ payload: Buffer.from('x') }));
  await first.grpc.call('BatchEnqueue', { topic, messages }, ADMIN);
}

beforeAll(async () => {
  first = await startBroker({ env: AUTH_ENV });
  second = await startBroker({ env: AUTH_ENV, database: first.database });
});

it('lists the consumers of every door and broker, with what each holds', async () => {
  const user = await createUser(first, 'write orders');
  const key = await createKey(first, user.id, { name: 'worker-key' });
  await first.http.post('/api/topics/orders/consumer-groups').set(ADMIN).send({ consumer_group: 'billing' });
  await publish('orders', 6);
  await api.ageMessages('orders', '1 hour');
  const request = { topic: 'orders', consumerGroup: 'billing', count: 3 };
  const { messages } = await eventually(() =>
    second.grpc.call('BatchDequeue', request, { ...named('büro 1'), ...key.headers }),
  );
  await dequeue(first, 'cron', { topic: 'orders', consumer_group: 'billing', count: 2 }).expect(200);
  const pop = '/api/v1/pop/queue/orders?consumerGroup=mail&subscriptionMode=all&batch=4';
  await second.queen.get(pop).set(ADMIN).set('user-agent', 'queen-js').expect(200);
  await first.grpc.call('Ack', { id: messages[0].id, consumerGroup: 'billing' }, ADMIN);

  const listed = await consumersOf('orders');
  const common = { address: '127.0.0.1', connected: true, last_claim_at: expect.any(String) };
  expect(listed).toMatchObject([
    { ...common, group: 'billing', name: 'büro 1', user: user.username, api_key: 'worker-key', held: 2 },
    { ...common, group: 'billing', name: 'cron', user: 'admin', protocol: 'rest', held: 2 },
    { ...common, group: 'mail', user_agent: 'queen-js', protocol: 'queen', held: 4 },
  ]);
  expect(listed[0].oldest_held_age_seconds).toBeGreaterThanOrEqual(3600);
  expect(await consumersOf('orders', '?group=mail')).toHaveLength(1);
  expect((await get('orders')).groups).toMatchObject([{ consumers: 2 }, { consumers: 1 }]);

  const env = { QUEUETI_URL: first.httpUrl, QUEUETI_USERNAME: 'admin', QUEUETI_PASSWORD: 'secret' };
  const { stdout } = await runQueueti(['consumers', 'orders'], { env });
  expect(stdout).toMatch(/^billing +cron +admin +127\.0\.0\.1 +rest +connected +\S+ +2 +6\dm$/m);

  await api.updateRows('leases', 'orders', 'due_at = now()');
  expect(await consumersOf('orders')).toMatchObject(Array(3).fill({ held: 0, oldest_held_age_seconds: 0 }));
});

it('lists a consumer once, whichever brokers it calls', async () => {
  await publish('spread', 2);
  for (const broker of [first, second]) await dequeue(broker, 'roamer', { topic: 'spread' }).expect(200);
  expect(await consumersOf('spread')).toMatchObject([{ group: 'default', name: 'roamer', held: 2 }]);
});

it('shows nameless streams that wait for a first message, until they close', async () => {
  const streams = [1, 2].map(() => grpcClient(second.grpcAddress).subscribe({ topic: 'quiet' }, ADMIN));
  const states = async () => (await consumersOf('quiet')).map(({ connected }: any) => connected);
  await eventually(async () => expect(await states()).toEqual([true, true]));
  expect((await consumersOf('quiet'))[0].last_claim_at).toBeUndefined();
  streams[0].cancel();
  await eventually(async () => expect(await states()).toEqual([true, false]));
  streams[1].cancel();
});

it('shows a pop by namespace on each of its queues', async () => {
  await first.queen.post('/api/v1/configure').set(ADMIN).send({ queue: 'member', namespace: 'shop' });
  await first.queen.get('/api/v1/pop?namespace=shop').set(named('family')).expect(200);
  expect(await consumersOf('member')).toMatchObject([{ name: 'family', held: 0 }]);
});

it('names the Node client after its host and process, or as told', async () => {
  await publish('node', 2);
  const { token } = (await first.http.post('/api/auth/login').send({ username: 'admin', password: 'secret' }))
    .body;
  const work = gate();
  for (const clientName of [undefined, '~mailer ✉']) {
    const client = await openClient(first.grpcAddress, { token, clientName });
    void client.consumer('node', { limit: 1 }).consume(() => work.opened);
  }
  try {
    await eventually(async () =>
      expect(await consumersOf('node')).toMatchObject([
        { name: `${hostname()}:${process.pid}`, held: 1 },
        { name: '~mailer ✉', held: 1 },
      ]),
    );
  } finally {
    work.open();
  }
  await expect(openClient(first.grpcAddress, { clientName: '' })).rejects.toThrow(/clientName/);
});

it('writes nothing in a claim, and nothing for a consumer that has stopped calling', async () => {
  await publish('locked', 1);
  await first.sql('ALTER TABLE queueti.consumers ADD CONSTRAINT refusing CHECK (false) NOT VALID');
  expect((await dequeue(first, 'once', { topic: 'locked' }).expect(200)).body.messages).toHaveLength(1);
  await first.sql('ALTER TABLE queueti.consumers DROP CONSTRAINT refusing');

  const version = async () => {
    await consumersOf('locked');
    return first.sql(`SELECT xmin::text FROM queueti.consumers WHERE topic = 'locked'`);
  };
  const before = await version();
  expect(before).toHaveLength(1);
  expect(await version()).toEqual(before);
});

it("ends a stopped broker's connections, and forgets old consumers", async () => {
  const third = await startBroker({ env: AUTH_ENV, database: first.database });
  await publish('left', 2);
  await dequeue(third, 'leaver', { topic: 'left' }).expect(200);
  await third.stop();
  expect(await consumersOf('left')).toMatchObject([{ name: 'leaver', connected: false, held: 1 }]);
  expect((await get('left')).groups).toMatchObject([{ pending: 1, consumers: 0 }]);

  await first.sql(`UPDATE queueti.consumers SET listed_until = now() WHERE topic = 'left'`);
  await dequeue(first, 'next', { topic: 'left' }).expect(200);
  expect(await consumersOf('left')).toMatchObject([{ name: 'next' }]);
  expect(await first.sql(`SELECT FROM queueti.consumers WHERE topic = 'left'`)).toHaveLength(1);
});

it('refuses a name that it could not store, and an unknown topic', async () => {
  for (const name of ['a\0b', 'x'.repeat(256)]) {
    const { body } = await dequeue(first, name, { topic: 'orders' }).expect(400);
    expect(body.error).toMatch(/^queueti-client-name/);
  }
  await first.http.get('/api/topics/nowhere/consumers').set(ADMIN).expect(404);
});
