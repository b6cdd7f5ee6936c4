import { appendFileSync, cpSync, symlinkSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { status } from '@grpc/grpc-js';
import {
  builtMain,
  grpcClient,
  launchBroker,
  prepareBroker,
  ROOT,
  startBroker,
  tempDir,
  type TestBroker,
} from '../support';
import { onCitus } from '../support/citus';
import { claim, publish } from './traffic';

/** What migrations do: on Citus, to a copied table, a distributed one, a type and a local table. */
const NEWER = `
  ALTER TABLE queueti.topics ADD newer boolean NOT NULL DEFAULT false;
  ALTER TABLE queueti.packs ADD newer text;
  CREATE INDEX packs_by_newer ON queueti.packs (newer) WHERE newer IS NOT NULL;
  UPDATE queueti.packs SET newer = 'é;';
  CREATE TYPE queueti.newer_pair AS (one integer);
  ALTER TYPE queueti.newer_pair ADD ATTRIBUTE other integer;
  ALTER TABLE queueti.users ADD newer text;
  CREATE TABLE queueti.newer (topic_id integer PRIMARY KEY);
  INSERT INTO queueti.newer SELECT id FROM queueti.topics WHERE name = 'kept'`;

let broker: TestBroker;

beforeAll(async () => {
  broker = await startBroker();
  await broker.sql(`
    CREATE FUNCTION queueti.for_users() RETURNS int RETURN 1;
    GRANT EXECUTE ON FUNCTION queueti.for_users() TO pg_monitor`);
});

/** A copy of this release, as `change` leaves it, started on the same database. */
async function launchRelease(change: (folder: string) => void, ...args: string[]) {
  const folder = tempDir();
  cpSync(dirname(builtMain()), join(folder, 'dist'), { recursive: true });
  cpSync(join(ROOT, 'migrations'), join(folder, 'migrations'), { recursive: true });
  for (const name of ['node_modules', 'package.json', 'proto', 'clients']) {
    symlinkSync(join(ROOT, name), join(folder, name));
  }
  change(folder);
  const { env } = await prepareBroker({ database: broker.database });
  return launchBroker(process.execPath, [join(folder, 'dist/main.js'), ...args], { env, cwd: tempDir() });
}

const functions = () =>
  broker.sql(`SELECT proname, xmin::text, proacl::text FROM pg_proc
               WHERE pronamespace = 'queueti'::regnamespace ORDER BY oid`);

it('runs beside a release that differs only in its functions, each with its own', async () => {
  const before = await functions();
  const other = await launchRelease((folder) =>
    appendFileSync(join(folder, 'dist/stats/sql/add_traffic.sql'), '-- changed\n'),
  );
  const otherGrpc = grpcClient((await other.ready).grpc);
  const after = await functions();
  expect(after).toEqual(expect.arrayContaining(before));
  expect(after).toHaveLength(before.length + before.filter(({ proname }) => proname.includes('__')).length);

  const restarted = await startBroker({ database: broker.database });
  expect(await functions()).toEqual(after);
  for (const [producer, consumer] of [
    [broker.grpc, otherGrpc],
    [otherGrpc, restarted.grpc],
  ]) {
    const { id } = await publish(producer, 'orders', 'hello');
    expect(await claim(consumer, 'orders')).toMatchObject([{ id }]);
    await producer.call('Ack', { id });
  }
  await broker.http.get('/readyz').expect(200);
  await Promise.all([other.stop(), restarted.stop()]);
});

describe('after a newer release has migrated the database', () => {
  const addMigration = (folder: string) => writeFileSync(join(folder, 'migrations/9999-newer.sql'), NEWER);
  let before: unknown[];

  beforeAll(async () => {
    before = await functions();
    await publish(broker.grpc, 'kept', 'older');
    const newer = await launchRelease(addMigration, 'migrate');
    expect([await newer.exited, newer.logs]).toEqual([0, [expect.stringContaining('9999-newer.sql')]]);
  });

  it('that release serves what was stored', async () => {
    const newer = await launchRelease(addMigration);
    const grpc = grpcClient((await newer.ready).grpc);
    await publish(grpc, 'kept', 'newer');
    expect(await claim(grpc, 'kept')).toHaveLength(2);
    await newer.stop();
    expect(await broker.sql('SELECT FROM queueti.newer')).toHaveLength(1);
    if (onCitus) await broker.sql(`SELECT get_shard_id_for_distribution_column('queueti.newer', 1)`);
  });

  it("only the users' own function is left from before, with its grant", async () => {
    const names = new Set(before.map((each: any) => each.proname));
    expect(
      (await functions()).filter(({ proname }) => /__|for_users/.test(proname) && names.has(proname)),
    ).toEqual([
      expect.objectContaining({ proname: 'for_users', proacl: expect.stringContaining('pg_monitor=X') }),
    ]);
  });

  it('a running broker is not ready, and refuses calls as retryable', async () => {
    await broker.http.get('/readyz').expect(503, /another release/);
    await expect(publish(broker.grpc, 'orders', 'refused')).rejects.toMatchObject({
      code: status.UNAVAILABLE,
      details: expect.stringContaining('another release'),
    });
  });

  it('a starting broker or command stops, and changes nothing', async () => {
    const installed = await functions();
    await expect(startBroker({ database: broker.database })).rejects.toThrow(
      'newer release (9999-newer.sql)',
    );
    const command = await launchRelease(() => undefined, 'migrate');
    expect(await command.exited).not.toBe(0);
    expect(command.logs.join()).toContain('newer release');
    expect(await functions()).toEqual(installed);
  });
});

it('fails the statement with which version 0.1.0 begins to migrate', () =>
  expect(broker.sql('SELECT name FROM queueti.migrations')).rejects.toThrow('does not exist'));
