import { setTimeout as sleep } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import type { Pool, PoolClient } from 'pg';
import { DataSource } from 'typeorm';
import { Database, type Fields, type Prepared, type Queryable } from './database';
import { anotherRelease, asBrokerError, lostRace, postgresErrorOf, unavailable } from './database-errors';
import { FUNCTIONS } from './function-set';
import { GuardedClient, type PooledClient } from './guarded-client';
import { READ_IDENTITY, sessionOf } from './session';

const IDENTIFY: Prepared = { name: 'queueti.identity', text: READ_IDENTITY };
const ATTEMPTS_MAX = 20;
/** An undefined function, table or column, or a missing schema. */
const SOMETHING_MISSING = /^(42883|42P01|42703|3F000)$/;

@Injectable()
export class PooledDatabase extends Database {
  private readonly pool: Pool;
  /** An outage ends them all. */
  private readonly connections = new Set<PoolClient>();
  private readonly replacementListeners: (() => void)[] = [];
  private identity?: string;

  constructor(dataSource: DataSource) {
    super();
    this.pool = (dataSource.driver as unknown as { master: Pool }).master;
    dropIdleAfterStall(this.pool);
    this.pool.on('acquire', (client) => {
      if (!this.connections.has(client)) this.noteIdentity(sessionOf(client)?.identity);
      this.connections.add(client);
    });
    this.pool.on('remove', (client) => this.connections.delete(client));
  }

  query<Row>(sql: string, values?: readonly unknown[]): Promise<Row[]> {
    return this.withClient((client) => rowsOf<Row>(client, sql, values));
  }

  call(statement: Prepared, values: readonly unknown[]): Promise<Fields> {
    return this.withClient((client) => client.call(statement, values));
  }

  probe(): Promise<void> {
    return this.withClient(async (client) => {
      if (!(await FUNCTIONS.isInstalled(client))) throw anotherRelease();
      const [{ readOnly }] = await rowsOf<{ readOnly: boolean }>(
        client,
        `SELECT current_setting('transaction_read_only')::boolean AS "readOnly"`,
      );
      // This fails as a write would, which also drops the connection: a new one may reach a new primary.
      if (readOnly) await client.query('SELECT FROM queueti.migrations LIMIT 0 FOR SHARE');
    });
  }

  async requireReachable(): Promise<void> {
    if (this.connections.size === 0) await this.query('SELECT');
  }

  async identify(): Promise<string> {
    const [identity] = await this.call(IDENTIFY, []);
    this.noteIdentity(identity?.toString());
    return this.identity ?? '';
  }

  onReplaced(listener: () => void): void {
    this.replacementListeners.push(listener);
  }

  transaction<Result>(work: (transaction: Queryable) => Promise<Result>): Promise<Result> {
    return this.withClient(async (client) => {
      await client.query('BEGIN');
      try {
        const result = await work({
          query: (sql, values) => rowsOf(client, sql, values),
          call: (statement, values) => client.call(statement, values),
        });
        const { command } = await client.query('COMMIT');
        // PostgreSQL answers so, without an error, when `work` swallowed a failed statement.
        if (command === 'ROLLBACK') throw new Error('The transaction had failed before its commit');
        return result;
      } catch (error) {
        await client.query('ROLLBACK').catch(() => undefined);
        throw error;
      }
    });
  }

  private noteIdentity(identity: string | null | undefined): void {
    if (!identity || identity === this.identity) return;
    const isFirst = this.identity === undefined;
    this.identity = identity;
    if (!isFirst) for (const listener of this.replacementListeners) listener();
  }

  private withClient<Result>(use: (client: PooledClient) => Promise<Result>): Promise<Result> {
    const { identity } = this;
    return retryingLostRaces(async () => {
      const client = (await this.pool.connect()) as PooledClient;
      try {
        // The call may carry ids that now mean something else.
        if (identity && identity !== this.identity)
          throw unavailable('the database has just restarted or been replaced');
        return await use(client);
      } catch (error) {
        const missing = SOMETHING_MISSING.test(postgresErrorOf(error)?.code ?? '');
        throw missing && !(await FUNCTIONS.isInstalled(client)) ? anotherRelease(error) : error;
      } finally {
        client.release();
      }
    });
  }
}

async function retryingLostRaces<Result>(work: () => Promise<Result>): Promise<Result> {
  for (let attempt = 1; ; attempt++) {
    try {
      return await work();
    } catch (error) {
      if (!lostRace(error) || attempt === ATTEMPTS_MAX) throw asBrokerError(error) ?? error;
    }
    if (attempt > 1) await sleep(Math.random() * attempt * 5);
  }
}

async function rowsOf<Row>(client: PoolClient, sql: string, values?: readonly unknown[]): Promise<Row[]> {
  return (await client.query(sql, values?.map(parameterOf))).rows as Row[];
}

/** The driver would quote and escape every number of an array. */
function parameterOf(value: unknown): unknown {
  return Array.isArray(value) && value.every((item) => typeof item === 'number')
    ? `{${value.join()}}`
    : value;
}

/** What stalled one connection has likely stalled the rest, and each would cost a caller a deadline. */
function dropIdleAfterStall(pool: Pool): void {
  const idle = new Set<PoolClient>();
  pool.on('acquire', (client) => idle.delete(client));
  pool.on('remove', (client) => idle.delete(client));
  pool.on('release', (_error, client) => {
    if (!(client instanceof GuardedClient && client.stalled)) idle.add(client);
    // The pool discards an idle client that reports an error.
    else for (const other of idle) other.emit('error', new Error('another connection stalled'));
  });
}
