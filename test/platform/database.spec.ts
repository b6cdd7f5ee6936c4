import { randomBytes } from 'node:crypto';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { DataSource } from 'typeorm';
import { Database, jsonOf, preparedCall } from '../../src/database/database';
import { asBrokerError } from '../../src/database/database-errors';
import { MIGRATION_LOCK } from '../../src/database/migrate';
import {
  builtMain,
  createDatabase,
  eventually,
  launchBroker,
  lockWaits,
  prepareBroker,
  ROOT,
  startBroker,
  TcpProxy,
  tempDir,
  type TestBroker,
} from '../support';

let broker: TestBroker;
let proxy: TcpProxy;
let database: Database;

beforeAll(async () => {
  const target = await createDatabase();
  await target.sql(`ALTER DATABASE ${target.name} SET synchronous_commit = off`);
  await target.sql(`ALTER DATABASE ${target.name} SET default_transaction_isolation = serializable`);
  for (const setting of [`DateStyle = 'SQL, DMY'`, 'array_nulls = off', 'extra_float_digits = -10']) {
    await target.sql(`ALTER DATABASE ${target.name} SET ${setting}`);
  }
  await target.sql('CREATE TABLE notes (text text PRIMARY KEY)');
  const { port, hostname } = new URL(target.url);
  proxy = await TcpProxy.to(port || 5432, hostname);
  broker = await startBroker({ database: target, env: { QUEUETI_DB_URL: proxy.reroute(target.url) } });
  database = broker.app.get(Database);
});

const notes = (text: string) => broker.sql('SELECT FROM notes WHERE text = $1', [text]);

it('maps every table and column to an entity with the same type, nullability and key', async () => {
  const dataSource = broker.app.get(DataSource);
  const mapped = dataSource.entityMetadatas.flatMap(({ tableName, columns }) =>
    columns.map((column) => ({
      name: `${tableName}.${column.databaseName}`,
      type: dataSource.driver.normalizeType(column) + (column.isArray ? '[]' : ''),
      nullable: column.isNullable,
      // TypeORM demands a key of every entity, and this table does without one.
      primary: column.isPrimary && tableName !== 'remembered_ids',
    })),
  );
  const stored = await broker.sql(
    `SELECT c.relname || '.' || a.attname AS name, format_type(a.atttypid, NULL) AS type,
            NOT a.attnotnull AS nullable, coalesce(a.attnum = ANY (k.conkey), false) AS primary
       FROM pg_class c
       JOIN pg_attribute a ON a.attrelid = c.oid AND a.attnum > 0 AND NOT a.attisdropped
       LEFT JOIN pg_constraint k ON k.conrelid = c.oid AND k.contype = 'p'
      WHERE c.relnamespace = 'queueti'::regnamespace AND c.relkind IN ('r', 'p')`,
  );
  const lines = (columns: typeof mapped) =>
    columns
      .map((c) => `${c.name} ${c.type}${c.nullable ? '' : ' not null'}${c.primary ? ' key' : ''}`)
      .sort();
  expect(lines(mapped)).toEqual(lines(stored));
});

describe('statements', () => {
  it("commit synchronously and read committed, whatever the database's defaults", async () => {
    const settings = `SELECT current_setting('synchronous_commit') AS commit,
                             current_setting('transaction_isolation') AS isolation`;
    const expected = [{ commit: 'on', isolation: 'read committed' }];
    expect(await database.query(settings)).toEqual(expected);
    expect(await broker.app.get(DataSource).query(settings)).toEqual(expected);
  });

  it("carry times and fractions, whatever the database's formats", async () => {
    expect(await database.query(`SELECT to_timestamp(86400) AS time, 1 / 3::float8 AS third`)).toEqual([
      { time: new Date(86_400_000), third: 1 / 3 },
    ]);
  });

  it('carry bytes and big integers', async () => {
    const bytes = Buffer.from([0, 255, 92]);
    expect(
      await database.query(`SELECT $1::bytea AS bytes, 5e12::int8 AS one, '{1,NULL}'::int8[] AS many`, [
        bytes,
      ]),
    ).toEqual([{ bytes, one: 5e12, many: [1, null] }]);
  });

  it('keep the text in the arrays of a prepared call as text', async () => {
    const texts = ['', 'NULL', null, ' a,b ', '{"c"}', '\\', '\\"', "it's", 'é😀\n'];
    const text =
      'SELECT json_build_array($1::text[], $2::int8[], $3::bool[], $4::text[], $5::text, $6::text)';
    const values = [texts, [5e12, null, -1], [true, false], [], 'é😀', null];
    expect(jsonOf((await database.call({ name: 'arrays', text }, values))[0])).toEqual(values);
  });

  it("leave a prepared call's large row whole while later calls use its connection", async () => {
    const echo = { name: 'echo', text: `SELECT $1::bytea, NULL::bytea, ''::bytea` };
    const sent = [3_000_000, 1, 65_536, 0].map((size) => randomBytes(size));
    const rows = await database.transaction(async (transaction) => {
      const received = [];
      for (const bytes of sent) received.push(await transaction.call(echo, [bytes]));
      return received;
    });
    expect(rows.map(([bytes, ...rest], at) => [bytes?.equals(sent[at]), ...rest])).toEqual(
      sent.map(() => [true, null, Buffer.alloc(0)]),
    );
  });

  it('run a prepared call after it has failed to parse, and after it has failed to run', async () => {
    const call = (divisor: number) => database.call(preparedCall('share', 1), [divisor]);
    await expect(call(1)).rejects.toThrow();
    await broker.sql(`CREATE FUNCTION queueti.share(integer) RETURNS text LANGUAGE sql AS 'SELECT 6 / $1'`);
    await expect(call(0)).rejects.toThrow('division by zero');
    expect(String((await call(2))[0])).toBe('3');
  });

  it('recover when a migration changes the result of a prepared function', async () => {
    const define = (type: string) =>
      broker.sql(`DROP FUNCTION IF EXISTS queueti.probe;
                  CREATE FUNCTION queueti.probe(integer) RETURNS ${type} LANGUAGE sql AS 'SELECT $1::${type}'`);
    const call = async () =>
      (await database.call(preparedCall('probe', 1), [7])).map((field) => field?.toString('hex'));
    await define('integer');
    expect(await call()).toEqual(['00000007']);
    await define('smallint');
    const answers = await Promise.allSettled(Array.from({ length: 30 }, call));
    expect(answers.flatMap((answer) => (answer.status === 'rejected' ? answer.reason.kind : []))).toEqual([
      'unavailable',
    ]);
    expect(await call()).toEqual(['0007']);
  });

  it('start a deadlock victim again', async () => {
    let runs = 0;
    let holding = 0;
    const lockBoth = (first: number, second: number) =>
      database.transaction(async (transaction) => {
        runs++;
        await transaction.query('SELECT pg_advisory_xact_lock($1)', [first]);
        holding++;
        await eventually(() => holding >= 2);
        await transaction.query('SELECT pg_advisory_xact_lock($1)', [second]);
      });
    await Promise.all([lockBoth(1, 2), lockBoth(2, 1)]);
    expect(runs).toBeGreaterThan(2);
  });

  it('do not report a failed transaction as committed', async () => {
    const work = database.transaction(async (transaction) => {
      await transaction.query(`INSERT INTO notes VALUES ('swallowed')`);
      await transaction.query('SELECT 1 / 0').catch(() => undefined);
    });
    await expect(work).rejects.toThrow('had failed');
    expect(await notes('swallowed')).toHaveLength(0);
  });

  it('call a commit whose answer was lost unavailable, and do not repeat it', async () => {
    proxy.loseAnswerTo = /INSERT INTO notes/;
    await expect(database.query(`INSERT INTO notes VALUES ('lost')`)).rejects.toMatchObject({
      kind: 'unavailable',
    });
    expect(await notes('lost')).toHaveLength(1);
  });

  it('fail the same way through TypeORM', async () => {
    proxy.loseAnswerTo = /INSERT INTO notes/;
    const insert = broker.app.get(DataSource).query(`INSERT INTO notes VALUES ('orm')`);
    expect(await insert.catch(asBrokerError)).toMatchObject({ kind: 'unavailable' });
  });

  it('survive the end of a connection that is checked out and idle', async () => {
    const work = database.transaction(async (transaction) => {
      const [{ pid }] = await transaction.query<{ pid: number }>('SELECT pg_backend_pid() AS pid');
      await broker.sql('SELECT pg_terminate_backend($1, 30000)', [pid]);
    });
    await expect(work).rejects.toMatchObject({ kind: 'unavailable' });
    expect(await database.query('SELECT 1 AS one')).toEqual([{ one: 1 }]);
  });
});

it('migrates once when five brokers start together and the one that is migrating is killed', async () => {
  const target = await createDatabase();
  await target.sql('CREATE SCHEMA queueti');
  await target.sql(
    'CREATE TABLE queueti.migrations (name text PRIMARY KEY, applied_at timestamptz DEFAULT now())',
  );
  // Holds the first broker between running a migration and recording it.
  const obstacle = await target.connect();
  await obstacle.query('BEGIN; LOCK queueti.migrations IN SHARE MODE');
  const waiting = (count: number) => lockWaits(target, count, { timeoutMs: 90_000, intervalMs: 200 });

  const { env } = await prepareBroker({ database: target });
  const doomed = launchBroker(process.execPath, [builtMain()], { env, cwd: tempDir() });
  await waiting(1);
  const others = Promise.all([1, 2, 3, 4].map(() => startBroker({ database: target })));
  await waiting(5);
  const queued = `SELECT FROM pg_locks l JOIN pg_database d ON d.oid = l.database
                   WHERE d.datname = current_database() AND l.objid = $1 AND NOT l.granted`;
  expect(await target.sql(queued, [MIGRATION_LOCK])).toHaveLength(4);
  await doomed.stop('SIGKILL');
  await obstacle.query('COMMIT');

  for (const other of await others) await other.http.get('/readyz').expect(200);
  const applied = await target.sql('SELECT file FROM queueti.migrations ORDER BY file');
  expect(applied.map(({ file }) => file)).toEqual(readdirSync(join(ROOT, 'migrations')).sort());
});
