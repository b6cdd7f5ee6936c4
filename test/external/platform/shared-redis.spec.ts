import { Broadcast } from '../../../src/cluster/broadcast';
import { Installation } from '../../../src/cluster/installation';
import { hintsAt } from '../../platform/hints';
import {
  adminDatabase,
  databaseAt,
  eventually,
  onCleanup,
  startBroker,
  startOwnPostgres,
  startRedis,
  type TestBroker,
} from '../../support';

let redis: Awaited<ReturnType<typeof startRedis>>;

const publish = ({ http }: TestBroker, topic: string, payload: string) =>
  http.post('/api/messages').send({ topic, payload }).expect(201);
const stored = async ({ http }: TestBroker) =>
  (await http.get('/api/messages')).body.items.map(({ topic, payload }: any) => `${topic} ${payload}`).sort();
const prefixOf = ({ app }: TestBroker) => app.get(Installation).redisName('');

beforeAll(async () => {
  redis = await startRedis();
});

it('keeps a database and its copy apart in one Redis', async () => {
  const seed = await startBroker();
  await seed.stop();
  const copy = new URL(`${seed.database.name}_copy${new URL(seed.database.url).search}`, seed.database.url);
  const database = databaseAt(copy.href);
  await adminDatabase().sql(`CREATE DATABASE ${database.name} TEMPLATE ${seed.database.name}`);
  onCleanup(() => adminDatabase().sql(`DROP DATABASE ${database.name} WITH (FORCE)`));
  const one = await startBroker({ env: redis.env, database: seed.database });
  const two = await startBroker({ env: redis.env, database });
  const sibling = await startBroker({ env: redis.env, database: seed.database });

  // Both first topics get the same id.
  await publish(two, 'payroll', 'salary');
  await publish(one, 'orders', 'first');
  await publish(sibling, 'orders', 'second');
  await publish(two, 'orders', 'own');
  expect(await stored(one)).toEqual(['orders first', 'orders second']);
  expect(await stored(two)).toEqual(['orders own', 'payroll salary']);

  const [near, far] = [hintsAt(sibling, 'news'), hintsAt(two, 'news')];
  one.app.get(Broadcast).publish('news', 'hello');
  await eventually(() => expect(near).toContain('hello'));
  expect(far).not.toContain('hello');
  const names = [...(await redis.client.keys('*')), ...((await redis.client.pubsub('CHANNELS')) as string[])];
  expect(new Set(names.map((name) => /^queueti:\w+:/.exec(name)?.[0]))).toEqual(
    new Set([one, two].map(prefixOf)),
  );
});

it('takes new names when the database server is another, and its brokers still hear each other', async () => {
  const postgres = await startOwnPostgres();
  const options = { env: redis.env, database: postgres.database };
  const earlier = await startBroker(options);
  const before = prefixOf(earlier);
  await postgres.restart('fast');
  const later = await startBroker(options);
  expect(prefixOf(later)).not.toBe(before);

  const heard = hintsAt(earlier, 'news');
  await eventually(() => {
    later.app.get(Broadcast).publish('news', 'hello');
    expect(heard).toContain('hello');
  });
  expect(await redis.client.pubsub('CHANNELS', `${before}*`)).toEqual([]);
});
