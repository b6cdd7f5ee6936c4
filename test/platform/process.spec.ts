import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { status } from '@grpc/grpc-js';
import {
  builtMain,
  createDatabase,
  eventually,
  grpcClient,
  launchBroker,
  reservePort,
  spawnBroker,
  TcpProxy,
  tempDir,
} from '../support';
import { claim, publish } from './traffic';

const ANY_PORTS = { QUEUETI_SERVER_PORT: '0', QUEUETI_SERVER_HTTP_PORT: '0', QUEUETI_SERVER_QUEEN_PORT: '0' };
const launch = (env: object) =>
  launchBroker(process.execPath, [builtMain()], { env: { ...ANY_PORTS, ...env }, cwd: tempDir() });

it('keeps messages in the embedded database through kill -9 of the broker and of PostgreSQL', async () => {
  const env = { QUEUETI_DATA_DIR: join(tempDir(), 'data') };
  const lockFile = join(env.QUEUETI_DATA_DIR, 'postgres/postmaster.pid');
  const first = launch(env);
  await publish(grpcClient((await first.ready).grpc), 'orders', 'kept');
  expect(first.logs.map((line) => JSON.parse(line))).toContainEqual(
    expect.objectContaining({
      level: 'INFO',
      time: expect.any(String),
      msg: expect.stringContaining('embedded'),
    }),
  );
  await expect(launch(env).ready).rejects.toThrow('in use by another broker');

  await first.stop('SIGKILL');
  const second = launch(env);
  const grpc = grpcClient((await second.ready).grpc);
  process.kill(parseInt(readFileSync(lockFile, 'utf8')), 'SIGKILL');
  const messages = await eventually(() => claim(grpc, 'orders'), { timeoutMs: 90_000 });
  expect(messages.map(({ payload }) => String(payload))).toEqual(['kept']);

  expect(await second.stop('SIGINT')).toBe(0);
  expect(existsSync(lockFile)).toBe(false);
});

it('exits with 1 and one line on a wrong value or an unreachable database', async () => {
  const wrong = launch({ QUEUETI_QUEUE_MESSAGE_TTL: '7d' });
  const unreachable = launch({
    QUEUETI_DB_HOST: '127.0.0.1',
    QUEUETI_DB_PORT: String(await reservePort()),
    QUEUETI_LOG_LEVEL: 'error',
  });
  expect([await wrong.exited, await unreachable.exited]).toEqual([1, 1]);
  expect(wrong.logs).toEqual([expect.stringContaining('queue.message_ttl')]);
  expect(unreachable.logs).toEqual([expect.stringMatching(/Cannot connect to PostgreSQL.*ECONNREFUSED/)]);
});

it('on SIGTERM answers a publish under way, ends waits and streams, and outlasts dead clients', async () => {
  const broker = await spawnBroker({ env: { QUEUETI_SERVER_SHUTDOWN_GRACE: '4s' } });
  await publish(broker.grpc, 'orders', 'first');

  const proxy = await TcpProxy.to(broker.grpcAddress.split(':')[1]);
  const deadStream = grpcClient(`127.0.0.1:${proxy.port}`).subscribe({ topic: 'orders' });
  await once(deadStream, 'data');
  proxy.stall();
  const deadUpload = connect(Number(new URL(broker.httpUrl).port), '127.0.0.1').on('error', () => undefined);
  deadUpload.write('POST /api/messages HTTP/1.1\r\nHost: a\r\nContent-Length: 100\r\n\r\n{');

  const stream = broker.grpc.subscribe({ topic: 'streamed' }).resume();
  const streamEnd = new Promise<any>((resolve) => stream.on('status', resolve));
  const grpcWait = claim(broker.grpc, 'waited', { waitMs: 25_000 });
  const longPoll = broker.queen
    .get('/api/v1/pop/queue/polled?wait=true&timeout=25000')
    .then((reply) => reply);
  await eventually(async () =>
    expect(
      await broker.sql(`SELECT FROM queueti.topics WHERE name IN ('streamed', 'waited', 'polled')`),
    ).toHaveLength(3),
  );

  const obstacle = await broker.database.connect();
  await obstacle.query(`BEGIN; SELECT FROM queueti.partitions FOR UPDATE`);
  const publishing = publish(broker.grpc, 'orders', 'under way');
  const blocked = `SELECT FROM pg_stat_activity
                    WHERE datname = current_database() AND wait_event_type = 'Lock' AND query LIKE '%append%'`;
  await eventually(async () => expect(await broker.sql(blocked)).not.toHaveLength(0));

  const exited = broker.stop('SIGTERM');
  expect([status.OK, status.UNAVAILABLE]).toContain((await streamEnd).code);
  await obstacle.query('COMMIT');
  expect(await publishing).toHaveProperty('id');
  expect(await grpcWait).toEqual([]);
  expect([200, 204]).toContain((await longPoll).status);
  expect(await exited).toBe(0);
  expect(broker.logs.at(-1)).toContain('"Stopped"');
  deadUpload.destroy();
});

it.each([-5, 5])(
  "goes by the database's clock when its own is off by %i minutes, in another zone",
  async (minutes) => {
    const skew = join(tempDir(), 'skew.js');
    writeFileSync(
      skew,
      `const { now } = Date;
     globalThis.Date = new Proxy(Date, { construct: (Real, args, Target) => Reflect.construct(Real, args.length ? args : [Real.now()], Target) });
     Date.now = () => now() + ${minutes} * 60000;`,
    );
    const database = await createDatabase();
    await database.sql(`ALTER DATABASE ${database.name} SET timezone = 'Asia/Kathmandu'`);
    const env = {
      TZ: 'America/St_Johns',
      QUEUETI_QUEUE_MESSAGE_TTL: '4m',
      QUEUETI_QUEUE_RETRY_DELAY: '1s',
      QUEUETI_QUEUE_POLL_INTERVAL: '10m',
    };
    const broker = await spawnBroker({ database, env, nodeArgs: ['--require', skew] });
    const databaseTime = async () => (await broker.sql('SELECT clock_timestamp() AS now'))[0].now.getTime();

    const start = await databaseTime();
    await publish(broker.grpc, 'orders', 'hello');
    const [first] = await claim(broker.grpc, 'orders', { visibilityTimeoutSeconds: 1 });
    expect(Math.abs(first.createdAt.seconds * 1000 - start)).toBeLessThan(120_000);
    const [{ ttl }] = await broker.sql(
      'SELECT extract(epoch FROM expires_at - created_at)::int AS ttl FROM queueti.packs',
    );
    expect(ttl).toBe(240);

    const [second] = await claim(broker.grpc, 'orders', { waitMs: 20_000 });
    const redelivered = await databaseTime();
    expect([second.id, redelivered - start >= 1000]).toEqual([first.id, true]);

    await broker.grpc.call('Nack', { id: second.id });
    const [third] = await claim(broker.grpc, 'orders', { waitMs: 20_000 });
    expect([third.id, (await databaseTime()) - redelivered >= 1000]).toEqual([first.id, true]);
  },
);
