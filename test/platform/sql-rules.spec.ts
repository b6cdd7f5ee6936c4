// The rules in docs/architecture.md that let the engine run on Citus, as far as they can be checked without one.
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { forCitus, LOG_TABLES, statementsOf } from '../../src/database/distribution';
import { ROOT } from '../support/checkout';
import { createMigratedDatabase, type TestDatabase } from '../support/database';

const functions = readdirSync(join(ROOT, 'src'), { recursive: true, encoding: 'utf8' })
  .filter((path) => path.endsWith('.sql'))
  .map((path) => ({ path, sql: readFileSync(join(ROOT, 'src', path), 'utf8').replace(/--.*/g, '') }));

let database: TestDatabase;
let table: string;

beforeAll(async () => {
  database = await createMigratedDatabase();
  table = `(?:${(await database.sql(LOG_TABLES)).map(({ name }) => name).join('|')})\\b`;
});

const count = (text: string, pattern: string) => text.match(new RegExp(pattern, 'g'))?.length ?? 0;
const reads = (statement: string) => count(statement, `(?:FROM|JOIN|UPDATE|USING) ${table}`);
const writes = (statement: string) =>
  count(statement, `(?:UPDATE|DELETE FROM) ${table}|INSERT INTO ${table}`);

function statementsThat(breaks: (statement: string, sql: string) => boolean) {
  return functions.flatMap(({ path, sql }) =>
    sql
      .split(/;|\bLOOP\b|\bTHEN\n|\bBEGIN\b/)
      .filter((statement) => breaks(statement, sql))
      .map((statement) => `${path}: ${statement.trim().replace(/\s+/g, ' ').slice(0, 150)}`),
  );
}

it('has the topic in every unique index of the log', async () => {
  expect('queueti.packs').toMatch(new RegExp(table));
  const lacking = await database.sql(
    `SELECT indexrelid::regclass::text FROM pg_index JOIN (${LOG_TABLES}) log ON indrelid = log.oid
     JOIN pg_attribute ON attrelid = indrelid AND attname = 'topic_id' WHERE indisunique AND attnum <> ALL (indkey)`,
  );
  expect(lacking).toEqual([]);
});

it('names the topic on every table of a statement that locks, writes or goes by address', () => {
  const needsOneShard = /\bctid\b|\bFOR (NO KEY |KEY )?(UPDATE|SHARE)|\bLATERAL\b/;
  expect(
    statementsThat(
      (statement) =>
        needsOneShard.test(statement) &&
        reads(statement) > count(statement, 'topic_id = (?:[pv]_[\\w.]+|0)\\b'),
    ),
  ).toEqual([]);
});

it("holds a topic's shard in place before it locks a row of the log or takes its address", () => {
  expect(
    statementsThat(
      (statement, sql) =>
        reads(statement) > 0 &&
        /\bctid\b|\bFOR [A-Z ]*(UPDATE|SHARE)/.test(statement) &&
        !forCitus(sql).includes('lock_shard_metadata'),
    ),
  ).toEqual([]);
});

it('never feeds an insert into the log from another write', () => {
  expect(
    statementsThat((statement) => writes(statement) > 1 && count(statement, `INSERT INTO ${table}`) > 0),
  ).toEqual([]);
});

it('reads no table of the log in a LANGUAGE sql function', () => {
  expect(statementsThat((statement, sql) => /LANGUAGE sql\b/.test(sql) && reads(statement) > 0)).toEqual([]);
});

it('never reads the log and calls a function that reads it in one statement', () => {
  const readers = functions
    .filter(({ sql }) => reads(sql) > 0)
    .map(({ sql }) => /FUNCTION (queueti\.\w+)/.exec(sql)![1]);
  expect(
    statementsThat(
      (statement) =>
        reads(statement) > 0 && count(statement, `(?<!FUNCTION )(?:${readers.join('|')})\\(`) > 0,
    ),
  ).toEqual([]);
});

it('updates the log only with immutable expressions, and never sets a topic or a bare array element', () => {
  const refused =
    /clock_timestamp\(|random\(|nextval\(|[+*-] interval|_at [+-] |(SET|,)\s+\w+ = [\w.]+\[[^\]]*\]\s*(,|FROM|WHERE)|SET topic_id\b/;
  expect(
    statementsThat(
      (statement) =>
        writes(statement) > 0 && /UPDATE [^;]*\bSET\b/.test(statement) && refused.test(statement),
    ),
  ).toEqual([]);
});

it('divides a migration into its statements', async () => {
  const statements = ["SELECT 'é;😀'", 'DO $$ BEGIN PERFORM 1; END $$', 'SELECT 2 AS ";"'];
  const divided = await statementsOf(statements.join('; -- one; two\n'));
  expect(divided).toEqual(statements);
});
