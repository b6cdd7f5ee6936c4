import { randomBytes } from 'node:crypto';
import { Client, TypeOverrides, types } from 'pg';
import { FUNCTIONS } from '../../src/database/function-set';
import { onCitus, onEveryNode, onEveryShard } from './citus';
import { onCleanup } from './cleanup';

export interface TestDatabase {
  name: string;
  url: string;
  /** One statement on a connection of its own. `bigint` comes back as a number. */
  sql<Row = any>(text: string, values?: unknown[]): Promise<Row[]>;
  /** A connection for holding a transaction or a lock; it is closed when the test file ends. */
  connect(): Promise<Client>;
}

async function connect(url: string) {
  const overrides = new TypeOverrides();
  overrides.setTypeParser(types.builtins.INT8, Number);
  const client = new Client({ connectionString: url, types: overrides }).on('error', () => undefined);
  await client.connect();
  if (onCitus) await client.query('SET citus.enable_unsafe_triggers = on');
  // Tests name the broker's functions as its source does.
  const query = client.query.bind(client) as (...args: unknown[]) => any;
  client.query = (text: any, ...rest: unknown[]) =>
    query(typeof text === 'string' ? FUNCTIONS.resolve(text) : text, ...rest);
  return client;
}

export function databaseAt(url: string): TestDatabase {
  return {
    name: new URL(url).pathname.slice(1),
    url,
    async sql(text, values) {
      const client = await connect(url);
      try {
        return (await client.query(text, values)).rows;
      } catch (error) {
        if (
          !onCitus ||
          (error as { code?: string }).code !== '0A000' ||
          !/UPDATE queueti|DELETE FROM queueti/.test(text)
        )
          throw error;
        return await onEveryShard(url, FUNCTIONS.resolve(text), values);
      } finally {
        await client.end();
      }
    },
    async connect() {
      const client = await connect(url);
      onCleanup(() => client.end());
      return client;
    },
  };
}

/** The run's server, for statements about a database from outside it. */
export const adminDatabase = () => databaseAt(process.env.QUEUETI_TEST_DB_URL!);

export function urlOfDatabase(name: string): string {
  const url = new URL(adminDatabase().url);
  url.pathname = name;
  if (!url.searchParams.has('sslmode')) url.searchParams.set('sslmode', 'disable');
  return url.href;
}

/** An empty database, dropped when the test file ends. */
export const createDatabase = () => cloneDatabase('template1');

/** As `createDatabase`, with the broker's tables and functions in place. */
export const createMigratedDatabase = () => cloneDatabase(process.env.QUEUETI_TEST_TEMPLATE!);

async function cloneDatabase(template: string): Promise<TestDatabase> {
  const name = `queueti_test_${randomBytes(6).toString('hex')}`;
  await onEveryNode(`CREATE DATABASE ${name} TEMPLATE ${template}`);
  onCleanup(() => onEveryNode(`DROP DATABASE ${name} WITH (FORCE)`));
  return databaseAt(urlOfDatabase(name));
}
