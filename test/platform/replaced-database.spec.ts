import { Database } from '../../src/database/database';
import { adminDatabase, createMigratedDatabase, eventually, startBroker } from '../support';
import { claim, publish } from './traffic';

const texts = (messages: any[]) => messages.map(({ topic, payload }) => `${topic}: ${String(payload)}`);

it('forgets its ids when the database goes back in time, and they name other things', async () => {
  const broker = await startBroker();
  await publish(broker.grpc, 'lost', 'before');
  await claim(broker.grpc, 'lost');

  // The backup is from before that topic, and has since given its ids to another.
  const backup = await createMigratedDatabase();
  const other = await startBroker({ database: backup });
  await publish(other.grpc, 'reborn', 'restored');
  await other.stop();
  const { name } = broker.database;
  for (const [from, to] of [
    [name, `${name}_old`],
    [backup.name, name],
  ]) {
    await adminDatabase().sql(`ALTER DATABASE ${from} ALLOW_CONNECTIONS false`);
    await adminDatabase().sql('SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = $1', [
      from,
    ]);
    await adminDatabase().sql(`ALTER DATABASE ${from} RENAME TO ${to}`);
  }
  await adminDatabase().sql(`ALTER DATABASE ${name}_old RENAME TO ${backup.name}`);
  for (const each of [name, backup.name])
    await adminDatabase().sql(`ALTER DATABASE ${each} ALLOW_CONNECTIONS true`);

  await eventually(() => publish(broker.grpc, 'lost', 'after'));
  expect(texts(await claim(broker.grpc, 'reborn'))).toEqual(['reborn: restored']);
  expect(texts(await claim(broker.grpc, 'lost'))).toEqual(['lost: after']);
});

it('notices a schema that is replaced under open connections', async () => {
  const broker = await startBroker();
  const replaced = jest.fn();
  const database = broker.app.get(Database);
  await database.identify();
  database.onReplaced(replaced);
  await broker.sql('ALTER SCHEMA queueti RENAME TO replaced; CREATE SCHEMA queueti');
  await eventually(() => expect(replaced).toHaveBeenCalled());
  await broker.sql('DROP SCHEMA queueti; ALTER SCHEMA replaced RENAME TO queueti');
});
