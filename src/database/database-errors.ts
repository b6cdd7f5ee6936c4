import { DatabaseError } from 'pg';
import { QueryFailedError } from 'typeorm';
import { BrokerError } from '../broker-error';
import { lostWorker, missedShard } from './citus-errors';

const RETRY_AFTER_MS = 1000;
const POOL_EXHAUSTED = 'timeout exceeded when trying to connect';
const CONNECT_TIMED_OUT = 'Connection terminated due to connection timeout';

export function unavailable(message: string, cause?: unknown): BrokerError {
  return new BrokerError('unavailable', message, { retryAfterMs: RETRY_AFTER_MS, cause });
}

export function anotherRelease(cause?: unknown): BrokerError {
  return unavailable("the database's schema belongs to another release than this broker", cause);
}

/** Why a connection could not be opened, in words that are safe to show to any caller. */
export function connectionRefusal(error: unknown): string {
  const code = postgresErrorOf(error)?.code ?? '';
  if (code === '57P03') return 'the database is starting, stopping or recovering';
  if (code === '53300') return 'the database has no connection to spare';
  if (code.startsWith('28')) return "the database refuses the broker's login";
  return 'the database cannot be reached';
}

export function reportsFullDisk(error: unknown): boolean {
  return postgresErrorOf(error)?.code === '53100';
}

/** PostgreSQL's own error (code, message, detail, constraint), from the driver or from inside TypeORM's. */
export function postgresErrorOf(error: unknown): DatabaseError | undefined {
  const inner = driverErrorOf(error);
  return inner instanceof DatabaseError ? inner : undefined;
}

/** Citus's coordinator could not reach a worker. It looks through a BrokerError to its cause. */
export function reportsLostWorker(error: unknown): boolean {
  const cause = postgresErrorOf(error instanceof BrokerError ? error.cause : error);
  return cause !== undefined && lostWorker(cause);
}

/** A deadlock victim, a serialization failure or a moved shard: it was rolled back, so it is safe to run again. */
export function lostRace(error: unknown): boolean {
  const cause = postgresErrorOf(error);
  return cause !== undefined && (cause.code === '40001' || cause.code === '40P01' || missedShard(cause));
}

/**
 * The expected failure behind anything thrown by the broker, the driver or TypeORM.
 * Undefined means a bug of ours.
 */
export function asBrokerError(error: unknown): BrokerError | undefined {
  const inner = driverErrorOf(error);
  if (inner instanceof BrokerError) return inner;
  if (inner instanceof DatabaseError) return fromSqlState(inner);
  if (!(inner instanceof Error)) return undefined;
  if (inner.message === POOL_EXHAUSTED) return overloaded('every database connection is busy', inner);
  if (inner.message === CONNECT_TIMED_OUT) return unavailable('the database cannot be reached', inner);
  return undefined;
}

function driverErrorOf(error: unknown): unknown {
  return error instanceof QueryFailedError ? error.driverError : error;
}

function overloaded(message: string, cause: unknown): BrokerError {
  return new BrokerError('overloaded', message, { retryAfterMs: RETRY_AFTER_MS, cause });
}

function fromSqlState(error: DatabaseError): BrokerError | undefined {
  const code = error.code ?? '';
  if (lostRace(error) || code === '55P03') return overloaded('the database is too contended', error);
  if (lostWorker(error)) return unavailable('a worker of the database cannot be reached', error);
  if (code === '25006') return unavailable('the database is read-only', error);
  if (reportsFullDisk(error)) return unavailable("the database's disk is full", error);
  if (code === '57014') return unavailable('the database took too long, and the call was cancelled', error);
  // A migration has changed the result of a prepared statement. The connection is then replaced.
  if (error.routine === 'RevalidateCachedQuery') return unavailable('the database is being upgraded', error);
  if (code === '22021' || code === '22P05') {
    return new BrokerError('invalid', 'text must be valid Unicode without NUL characters', { cause: error });
  }
  // Connection, resources, operator intervention, system errors; or the session was ended.
  if (/^(08|53|57|58)/.test(code) || error.severity === 'FATAL' || error.severity === 'PANIC') {
    return unavailable('the database is unavailable', error);
  }
  return undefined;
}
