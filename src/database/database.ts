/** Each connection parses it only once, unless a pooler is in between. */
export interface Prepared {
  readonly name: string;
  readonly text: string;
  /** Its results are `bytea` and `text` alone, and travel as they are rather than in hex. */
  readonly binary?: boolean;
}

/** A call of a hot SQL function. One that returns a single value gives it as `reply`. */
export function preparedCall(functionName: string, parameters: number): Prepared {
  const list = Array.from({ length: parameters }, (_, index) => `$${index + 1}`).join(', ');
  const name = `queueti.${functionName}`;
  return { name, text: `SELECT * FROM ${name}(${list}) AS reply` };
}

export interface Queryable {
  /** Buffers travel as binary parameters. `bigint` columns come back as numbers. */
  query<Row>(sql: string | Prepared, values?: readonly unknown[]): Promise<Row[]>;
}

/**
 * Hand-written SQL, on the pool that TypeORM uses. Every call has a deadline. A deadlock victim, or
 * SQL that raises `serialization_failure`, starts again. A lost connection, a missed deadline or a
 * server that cannot write throws an `unavailable` BrokerError, and is never retried here: the commit
 * may have happened.
 */
export abstract class Database implements Queryable {
  /** One statement in a transaction of its own. */
  abstract query<Row>(sql: string | Prepared, values?: readonly unknown[]): Promise<Row[]>;

  /** Commits when `work` returns, and rolls back when it throws. `work` may run more than once. */
  abstract transaction<Result>(work: (transaction: Queryable) => Promise<Result>): Promise<Result>;
}
