import { Broadcast } from '../../../src/cluster/broadcast';
import { Caches } from '../../../src/cluster/caches';
import { Installation } from '../../../src/cluster/installation';
import { RedisConnection } from '../../../src/cluster/redis-connection';
import { hintsAt } from '../../platform/hints';
import { eventually, reservePort, startBroker, startRedis, TcpProxy, type TestBroker } from '../../support';

let redis: Awaited<ReturnType<typeof startRedis>>;
let proxy: TcpProxy;
let one: TestBroker;
let two: TestBroker;

beforeAll(async () => {
  redis = await startRedis();
  proxy = await TcpProxy.to(redis.port);
  one = await startBroker({ env: redis.env });
  two = await startBroker({
    database: one.database,
    env: { ...redis.env, QUEUETI_REDIS_PORT: String(proxy.port) },
  });
});

function cachesOver(name: string, load: (key: string) => Promise<string | null>) {
  const shared = {
    keyPrefix: `${name}:`,
    toJson: (Name: string) => ({ Name }),
    fromJson: (json: any) => json.Name,
  };
  return [one, two].map(({ app }) => app.get(Caches).create<string>({ channel: name, load, shared }));
}

const inRedis = (name: string) => one.app.get(Installation).redisName(name);

const publishCount = async () =>
  Number(/cmdstat_publish:calls=(\d+)/.exec(await redis.client.info('commandstats'))?.[1] ?? 0);

async function expectHintByRedis(channel: string) {
  const heard = hintsAt(two, channel);
  await eventually(async () => {
    const before = await publishCount();
    one.app.get(Broadcast).publish(channel, 'hello');
    await eventually(() => expect(heard.splice(0)).toContain('hello'), { timeoutMs: 500 });
    expect(await publishCount()).toBeGreaterThan(before);
  });
}

it('refuses to start without its Redis, or with the wrong password', async () => {
  const start = (env: object) => startBroker({ database: one.database, env: { ...redis.env, ...env } });
  await expect(start({ QUEUETI_REDIS_PORT: String(await reservePort()) })).rejects.toThrow(
    /Cannot reach Redis.*ECONNREFUSED/,
  );
  await expect(start({ QUEUETI_REDIS_PASSWORD: 'wrong' })).rejects.toThrow(/Cannot reach Redis.*WRONGPASS/);
});

it('broadcasts by Redis', () => expectHintByRedis('news'));

it('shares entries, absent ones too, and deletes them on a change', async () => {
  const load = jest.fn(async (key: string) => (key === 'sky' ? 'blue' : null));
  const [here, there] = cachesOver('colour', load);
  await Promise.all([here.get('sky'), here.get('void')]);
  await eventually(async () =>
    expect(await redis.client.mget(inRedis('colour:sky'), inRedis('colour:void'))).toEqual([
      '{"Name":"blue"}',
      'null',
    ]),
  );
  expect(await redis.client.pttl(inRedis('colour:sky'))).toBeGreaterThan(0);
  expect([await there.get('sky'), await there.get('void')]).toEqual(['blue', null]);
  expect(load).toHaveBeenCalledTimes(2);

  await here.invalidate('sky');
  expect(await redis.client.get(inRedis('colour:sky'))).toBeNull();
  await eventually(() => expect(there.peek('sky')).toBeUndefined());
  // As a slow third broker might.
  await redis.client.set(inRedis('colour:sky'), '{"Name":"stale"}');
  expect(await there.get('sky')).toBe('blue');
});

it('replaces connections that have stalled', async () => {
  const [, there] = cachesOver('stall', async () => 'from the database');
  proxy.stall();
  expect(await there.get('key')).toBe('from the database');
  await expectHintByRedis('after-stall');
  await eventually(async () => expect(await two.app.get(RedisConnection).ready?.ping()).toBe('PONG'));
});

it('carries on by NOTIFY while Redis is away, and returns to it', async () => {
  const heard = hintsAt(two, 'outage');
  const [here] = cachesOver('outage', async () => 'from the database');
  await redis.stop();
  expect(await here.get('key')).toBe('from the database');
  await here.invalidate('key');
  await eventually(() => expect(heard).toContain('key'));
  await one.http.get('/readyz').expect(200);

  redis = await startRedis(redis.port);
  await expectHintByRedis('back');
});
