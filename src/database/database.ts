export interface Queryable {
  /** Buffers travel as binary parameters. `bigint` columns come back as numbers. */
  query<Row>(text: string, values?: readonly unknown[]): Promise<Row[]>;
}

/**
 * Hand-written SQL, on the pool that TypeORM uses. Every call has a deadline. A deadlock victim, or
 * SQL that raises `serialization_failure`, starts again. A lost connection, a missed deadline or a
 * server that cannot write throws an `unavailable` BrokerError, and is never retried here: the commit
 * may have happened.
 */
export abstract class Database implements Queryable {
  /** One statement in a transaction of its own. */
  abstract query<Row>(text: string, values?: readonly unknown[]): Promise<Row[]>;

  /** Commits when `work` returns, and rolls back when it throws. `work` may run more than once. */
  abstract transaction<Result>(work: (transaction: Queryable) => Promise<Result>): Promise<Result>;
}
