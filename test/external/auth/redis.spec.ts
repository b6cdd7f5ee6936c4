import { Installation } from '../../../src/cluster/installation';
import { RedisConnection } from '../../../src/cluster/redis-connection';
import { ADMIN, AUTH_ENV, statusesOf } from '../../auth/accounts';
import { itSharesChanges, publish } from '../../auth/shared-changes';
import { eventually, startBroker, startRedis, type TestBroker } from '../../support';

const LIMIT = { QUEUETI_AUTH_LOGIN_LIMIT: '10', QUEUETI_AUTH_LOGIN_WINDOW: '10m' };
let redis: Awaited<ReturnType<typeof startRedis>>;
let brokers: TestBroker[];

const logIn = (broker: TestBroker, address: string) =>
  broker.http
    .post('/api/auth/login')
    .set('X-Real-IP', address)
    .send({ username: 'admin', password: 'wrong' });

const key = (name: string) => brokers[0].app.get(Installation).redisName(name);

beforeAll(async () => {
  redis = await startRedis();
  const env = { ...AUTH_ENV, ...LIMIT, ...redis.env };
  const first = await startBroker({ env });
  brokers = [first, await startBroker({ env, database: first.database })];
});

describe('two brokers with Redis', () => itSharesChanges(() => brokers));

it('caches a schema, and the lack of one, under the documented key', async () => {
  const entry = async () => JSON.parse((await redis.client.get(key('cache:schema:cached'))) ?? '"absent"');
  await publish(brokers[0], 'cached').expect(201);
  await eventually(async () => expect(await entry()).toBeNull());
  await brokers[0].http
    .put('/api/topic-schemas/cached')
    .set(ADMIN)
    .send({ schema_json: '"int"' })
    .expect(200);
  await publish(brokers[0], 'cached').expect(201);
  await eventually(async () =>
    expect(await entry()).toMatchObject({ Topic: 'cached', SchemaJSON: '"int"', Version: 1 }),
  );
  expect(await redis.client.ttl(key('cache:schema:cached'))).toBeLessThanOrEqual(30);
});

it('shares the login limit, keeps it while Redis is away, and shares it again', async () => {
  const burst = (address: string, to: TestBroker[]) =>
    statusesOf(100, (index) => logIn(to[index % to.length], address));
  const tenPass = { 401: 10, 429: 90 };
  let publishing = true;
  const statuses = new Set<number>();
  const load = (async () => {
    for (let sent = 0; publishing && sent < 20_000; sent++) {
      statuses.add((await publish(brokers[sent % 2], `load-${sent % 50}`)).status);
    }
  })();

  try {
    expect(await burst('192.0.2.1', brokers)).toEqual(tenPass);
    expect(Number(await redis.client.get(key('login:192.0.2.1')))).toBeGreaterThanOrEqual(10);

    await redis.stop();
    expect(await burst('192.0.2.2', [brokers[0]])).toEqual(tenPass);

    redis = await startRedis(redis.port);
    await eventually(() => brokers.every(({ app }) => app.get(RedisConnection).ready));
    await logIn(brokers[0], '192.0.2.2').expect(429);
    expect(await burst('192.0.2.3', brokers)).toEqual(tenPass);
  } finally {
    publishing = false;
    await load;
  }
  expect([...statuses]).toEqual([201]);
});
