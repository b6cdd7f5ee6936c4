import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Broadcast } from '../../../src/cluster/broadcast';
import { hintsAt } from '../../platform/hints';
import { expectTimeoutsToCancel, SHORT_TIMEOUT } from '../../platform/timeouts';
import { claim, publish } from '../../platform/traffic';
import {
  createDatabase,
  createMigratedDatabase,
  databaseAt,
  eventually,
  onCleanup,
  reservePort,
  spawnBroker,
  startBroker,
  startOwnPostgres,
  tempDir,
  type TestDatabase,
} from '../../support';

/** The same database, through PgBouncer in transaction mode. */
async function pooled(database: TestDatabase): Promise<TestDatabase> {
  const url = new URL(database.url);
  const port = await reservePort();
  const directory = tempDir();
  const file = join(directory, 'pgbouncer.ini');
  const server = `host=${url.hostname} port=${url.port || 5432} user=${url.username} password=${url.password}`;
  writeFileSync(
    file,
    `[databases]\n${database.name} = ${server}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = ${port}\n` +
      'unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 8\nserver_round_robin = 1\n',
  );
  chmodSync(directory, 0o755);
  const asUser = process.getuid?.() === 0 ? ['-u', 'nobody'] : [];
  const env = { PATH: `${process.env.PATH}:/usr/sbin` };
  const pgbouncer = spawn('pgbouncer', [...asUser, file], { env, stdio: 'ignore' });
  await once(pgbouncer, 'spawn');
  onCleanup(() => pgbouncer.kill('SIGKILL'));
  const through = databaseAt(Object.assign(url, { host: `127.0.0.1:${port}` }).href);
  await eventually(() => through.sql('SELECT 1'));
  return through;
}

it('migrates, carries messages and wakes consumers on another broker', async () => {
  const direct = await createDatabase();
  const database = await pooled(direct);
  const env = { QUEUETI_QUEUE_POLL_INTERVAL: '10m' };
  const [polling, listening] = await Promise.all([
    startBroker({ database, env }),
    startBroker({ database, env: { ...env, QUEUETI_DB_LISTEN_URL: direct.url } }),
  ]);

  for (const [consumer, producer, topic] of [
    [polling, listening, 'polled'],
    [listening, polling, 'heard'],
  ] as const) {
    await producer.http.put(`/api/topic-configs/${topic}`).send({}).expect(200);
    const stream = consumer.grpc.subscribe({ topic });
    for (const text of ['one', 'two']) {
      const [[message]] = await Promise.all([once(stream, 'data'), publish(producer.grpc, topic, text)]);
      expect(String(message.payload)).toBe(text);
      await producer.grpc.call('Ack', { id: message.id });
    }
    stream.cancel();
    expect(await claim(consumer.grpc, topic)).toEqual([]);
  }
  await polling.http.get('/api/stats').expect(200);

  const heard = hintsAt(listening, 'news');
  polling.app.get(Broadcast).publish('news', 'hello');
  await eventually(() => expect(heard).toContain('hello'));
});

it('delivers what queueti.publish commits, and nothing that it rolls back', async () => {
  const database = await pooled(await createMigratedDatabase());
  const broker = await startBroker({ database });
  const application = await database.connect();
  for (const end of ['ROLLBACK', 'COMMIT']) {
    await application.query('BEGIN');
    for (const step of ['first', 'second'])
      await application.query("SELECT queueti.publish('orders', $1::text)", [`${step} before ${end}`]);
    await application.query(end);
  }

  const received: string[] = [];
  await eventually(async () => {
    for (const { payload } of await claim(broker.grpc, 'orders')) received.push(String(payload));
    expect(received).toEqual(['first before COMMIT', 'second before COMMIT']);
  });
});

it.each([
  ['synchronous_commit', 'off', 'on'],
  ['client_min_messages', 'error', 'warning'],
  ['array_nulls', 'off', 'on'],
])('says what to change when %s is %s', async (name, found, wanted) => {
  const direct = await createDatabase();
  await direct.sql(`ALTER DATABASE ${direct.name} SET ${name} = ${found}`);
  await expect(startBroker({ database: await pooled(direct) })).rejects.toThrow(
    `ALTER ROLE CURRENT_USER SET ${name} = '${wanted}'`,
  );
});

it('notices a db.listen_url that leads to the pooler, and polls', async () => {
  const database = await pooled(await createDatabase());
  const env = { QUEUETI_QUEUE_POLL_INTERVAL: '10m', QUEUETI_DB_LISTEN_URL: database.url };
  const consumer = await spawnBroker({ database, env });
  expect(consumer.logs).toContainEqual(expect.stringContaining('db.listen_url: it leads to a pooler'));
  const producer = await startBroker({ database });
  const stream = consumer.grpc.subscribe({ topic: 'orders' });
  for (const text of ['one', 'two']) {
    const [[message]] = await Promise.all([once(stream, 'data'), publish(producer.grpc, 'orders', text)]);
    await producer.grpc.call('Ack', { id: message.id });
    expect(String(message.payload)).toBe(text);
  }
});

it('lists messages whatever the DateStyle', async () => {
  const direct = await createDatabase();
  await direct.sql(`ALTER DATABASE ${direct.name} SET DateStyle = 'German'`);
  const broker = await startBroker({ database: await pooled(direct) });
  await publish(broker.grpc, 'orders', 'hello');
  await broker.http.get('/api/messages?topic=orders').expect(200, /"created_at":"\d{4}-\d\d-\d\dT/);
});

it('cancels the statements of calls that time out', async () => {
  const direct = await createDatabase();
  const env = { ...SHORT_TIMEOUT, QUEUETI_DB_URL: (await pooled(direct)).url };
  await expectTimeoutsToCancel(await startBroker({ database: direct, env }));
});

it('leaves a commit that has timed out waiting for the standby', async () => {
  const postgres = await startOwnPostgres();
  const { database } = postgres;
  const env = { ...SHORT_TIMEOUT, QUEUETI_DB_URL: (await pooled(database)).url };
  const broker = await startBroker({ database, env });
  await eventually(() => publish(broker.grpc, 'orders', 'before'));
  await postgres.restart('fast', { synchronous_standby_names: 'absent' });

  await eventually(() =>
    expect(publish(broker.grpc, 'orders', 'in doubt')).rejects.toThrow('did not answer'),
  );
  expect(await database.sql('SELECT FROM queueti.packs')).toHaveLength(1);
});
