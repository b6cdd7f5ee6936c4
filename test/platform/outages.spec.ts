import { status } from '@grpc/grpc-js';
import { Database } from '../../src/database/database';
import {
  createDatabase,
  databaseAt,
  eventually,
  spawnBroker,
  type SpawnedBroker,
  startBroker,
  startOwnPostgres,
  TcpProxy,
} from '../support';
import { expectTimeoutsToCancel, SHORT_TIMEOUT } from './timeouts';
import { claim, publish, Traffic } from './traffic';

describe('with a PostgreSQL that fails', () => {
  const env = { QUEUETI_QUEUE_MAX_RETRIES: '0', QUEUETI_QUEUE_DLQ_THRESHOLD: '0' };
  let postgres: Awaited<ReturnType<typeof startOwnPostgres>>;
  let broker: SpawnedBroker;

  beforeAll(async () => {
    postgres = await startOwnPostgres();
    // This hides the warning by which PostgreSQL reports a commit that the standby did not confirm.
    await postgres.database.sql('ALTER ROLE CURRENT_USER SET client_min_messages = error');
    broker = await spawnBroker({ database: postgres.database, env });
  });

  async function reconfigure(change: string) {
    const options = 'options=-c default_transaction_read_only=off -c synchronous_commit=local';
    const admin = databaseAt(`${postgres.database.url}&${options}`);
    await admin.sql(`ALTER SYSTEM ${change}`);
    await admin.sql('SELECT pg_reload_conf()');
  }

  it('loses nothing when the broker is killed and then the database crashes', async () => {
    const traffic = new Traffic(broker.grpc, 'crash');
    await traffic.flows();
    await broker.stop('SIGKILL');
    await postgres.restart('immediate');
    broker = await spawnBroker({ database: postgres.database, env });
    traffic.grpc = broker.grpc;
    await traffic.flows();
    await traffic.drainAndCheck();
  });

  it('outlives five restarts under traffic, with a stream open', async () => {
    const traffic = new Traffic(broker.grpc, 'restarts');
    const stream = broker.grpc.subscribe({ topic: 'quiet' }).resume();
    for (const mode of ['fast', 'immediate', 'fast', 'immediate', 'fast'] as const) {
      await traffic.flows();
      await postgres.restart(mode);
    }
    await traffic.flows();
    await traffic.drainAndCheck();
    stream.cancel();
    expect(broker.process.exitCode).toBeNull();
    expect(broker.logs.filter((line) => line.includes('"stack"'))).toEqual([]);
  });

  it('refuses publishes while the database is read-only, and resumes', async () => {
    await reconfigure('SET default_transaction_read_only = on');
    await eventually(() => broker.http.get('/readyz').expect(503, /read-only/));
    await eventually(() =>
      expect(publish(broker.grpc, 'read-only', 'refused')).rejects.toMatchObject({
        code: status.UNAVAILABLE,
        details: expect.stringContaining('read-only'),
      }),
    );
    await broker.http
      .post('/api/messages')
      .send({ topic: 'read-only', payload: 'refused' })
      .expect(503, /read-only/);
    await broker.http.get('/healthz').expect(200);

    await reconfigure('RESET default_transaction_read_only');
    await eventually(() => publish(broker.grpc, 'writable', 'kept'));
    await eventually(() => broker.http.get('/readyz').expect(200));
  });

  it('refuses publishes while the database reports a full disk, and resumes', async () => {
    await broker.sql(`
      CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
      CREATE TRIGGER no_space AFTER INSERT ON queueti.packs EXECUTE FUNCTION no_space()`);
    await expect(publish(broker.grpc, 'full', 'refused')).rejects.toMatchObject({
      code: status.UNAVAILABLE,
      details: expect.stringContaining('disk is full'),
    });
    await broker.sql('DROP FUNCTION no_space CASCADE');
    await publish(broker.grpc, 'full', 'kept');
    expect((await claim(broker.grpc, 'full')).map(({ payload }) => String(payload))).toEqual(['kept']);
  });

  it.each(['pg_cancel_backend', 'pg_terminate_backend'])(
    'does not confirm a publish whose wait for the standby is ended by %s',
    async (end) => {
      await eventually(() => publish(broker.grpc, 'standby', 'before'));
      await reconfigure(`SET synchronous_standby_names = 'absent'`);
      const endWaits = () =>
        broker.sql(`SELECT ${end}(pid) FROM pg_stat_activity WHERE wait_event = 'SyncRep'`);
      // The setting takes a moment to reach every backend; from then on no publish may succeed.
      await eventually(async () => {
        let outcome: unknown;
        const settle = (result: unknown) => (outcome = result);
        void publish(broker.grpc, 'standby', 'in doubt').then(settle, settle);
        await eventually(async () => (await endWaits()) && outcome !== undefined);
        expect(outcome).toMatchObject({
          code: status.UNAVAILABLE,
          details: expect.stringContaining('standby'),
        });
      });
      await reconfigure('RESET synchronous_standby_names');
      await eventually(() => publish(broker.grpc, 'standby', 'after'));
    },
  );
});

it('fails calls on silently stalled connections at the deadline, and replaces them all', async () => {
  const database = await createDatabase();
  const { port, hostname } = new URL(database.url);
  const proxy = await TcpProxy.to(port || 5432, hostname);
  const env = { QUEUETI_DB_URL: proxy.reroute(database.url), QUEUETI_DB_QUERY_TIMEOUT: '2s' };
  const broker = await startBroker({ database, env });
  await eventually(() => publish(broker.grpc, 'stall', 'before'));
  const pool = broker.app.get(Database);
  await Promise.all(Array.from({ length: 10 }, () => pool.query('SELECT pg_sleep(0.1)')));

  proxy.stall();
  await expect(publish(broker.grpc, 'stall', 'unanswered')).rejects.toMatchObject({
    code: status.UNAVAILABLE,
    details: expect.stringContaining('did not answer within 2000 ms'),
  });
  let attempts = 0;
  await eventually(() => (attempts++, publish(broker.grpc, 'stall', 'after')));
  expect(attempts).toBeLessThan(4);
});

it('goes on naming a full disk after the database has stopped for it', async () => {
  const database = await createDatabase();
  const { port, hostname } = new URL(database.url);
  const proxy = await TcpProxy.to(port || 5432, hostname);
  const broker = await startBroker({ database, env: { QUEUETI_DB_URL: proxy.reroute(database.url) } });
  const send = () => broker.http.post('/api/messages').send({ topic: 'full', payload: 'a' });
  await database.sql(`
    CREATE FUNCTION no_space() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RAISE disk_full; END';
    CREATE TRIGGER no_space AFTER INSERT ON queueti.packs EXECUTE FUNCTION no_space()`);
  await send().expect(503, /disk is full/);

  proxy.refusing = true;
  proxy.cut();
  await eventually(() => send().expect(503, /cannot be reached; its disk was full/));
  await broker.http.get('/readyz').expect(503, /its disk was full/);

  await database.sql('DROP FUNCTION no_space CASCADE');
  proxy.refusing = false;
  await eventually(() => send().expect(201));
});

it('cancels the statements of calls that time out', async () => {
  await expectTimeoutsToCancel(await startBroker({ env: SHORT_TIMEOUT }));
});

it('serves 200 waiting consumers and 100 concurrent calls from a pool of two', async () => {
  const broker = await startBroker({ env: { QUEUETI_DB_POOL_SIZE: '2' } });
  const outcomeOf = (call: Promise<unknown>) =>
    call.then(
      () => status.OK,
      (error) => error.code,
    );
  const topics = Array.from({ length: 100 }, (_, index) => `topic-${index % 20}`);
  const waiting = [...topics, ...topics].map((topic) =>
    outcomeOf(claim(broker.grpc, topic, { count: 1, waitMs: 3000 })),
  );
  const calls = topics.map((topic) => outcomeOf(publish(broker.grpc, topic, 'hello')));
  await broker.http.get('/healthz').expect(200);

  const outcomes = await Promise.all([...waiting, ...calls]);
  expect(outcomes.filter((code) => code !== status.OK && code !== status.RESOURCE_EXHAUSTED)).toEqual([]);
  expect(await Promise.all(calls)).toContain(status.OK);
  await eventually(() => broker.http.get('/readyz').expect(200));
});
