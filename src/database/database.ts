/** A statement that gives at most one row. Each connection parses it only once, unless a pooler is in between. */
export interface Prepared {
  readonly name: string;
  readonly text: string;
  /** Its one column is a record, whose fields stand for the row's. */
  readonly givesRecord?: boolean;
}

/** A row in PostgreSQL's binary form, in which `bytea`, `text` and `json` are their own bytes. */
export type Fields = readonly (Buffer | null)[];

/** A call of a hot SQL function, in the one form that Citus sends whole to a worker. */
export function preparedCall(functionName: string, parameters: number): Prepared {
  const name = `queueti.${functionName}`;
  const placeholders = Array.from({ length: parameters }, (_, index) => `$${index + 1}`);
  return { name, text: `SELECT ${name}(${placeholders.join(', ')})` };
}

export function jsonOf(field: Buffer | null): unknown {
  return field && JSON.parse(field.toString());
}

export interface Queryable {
  /** Buffers travel as binary parameters. `bigint` columns come back as numbers. */
  query<Row>(sql: string, values?: readonly unknown[]): Promise<Row[]>;
  /** Takes Buffers, strings, numbers and booleans, and arrays of the last three. */
  call(statement: Prepared, values: readonly unknown[]): Promise<Fields>;
}

/**
 * Hand-written SQL, on the pool that TypeORM uses. Every call has a deadline. A deadlock victim, or
 * SQL that raises `serialization_failure`, starts again. A lost connection, a missed deadline or a
 * server that cannot write throws an `unavailable` BrokerError, and is never retried here: the commit
 * may have happened.
 */
export abstract class Database implements Queryable {
  /** One statement in a transaction of its own. */
  abstract query<Row>(sql: string, values?: readonly unknown[]): Promise<Row[]>;

  abstract call(statement: Prepared, values: readonly unknown[]): Promise<Fields>;

  /** Throws unless the database can be written to, and has this release's tables and functions. */
  abstract probe(): Promise<void>;

  /**
   * Throws during an outage. A wait that ends with nothing calls this, so as not to report an empty topic
   * that it could not have seen. It costs nothing while a connection is open.
   */
  abstract requireReachable(): Promise<void>;

  /** Gives a text that changes when the database restarts, fails over or is restored. */
  abstract identify(): Promise<string>;

  /** After such a change its ids may be given out again, so whatever is cached by id has to go. */
  abstract onReplaced(listener: () => void): void;

  /** Commits when `work` returns, and rolls back when it throws. `work` may run more than once. */
  abstract transaction<Result>(work: (transaction: Queryable) => Promise<Result>): Promise<Result>;
}
