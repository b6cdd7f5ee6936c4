// A door says who is calling and why, with `audited`. The code that makes the change says what came of it, with
// `recordChange`, inside the transaction that makes it. Outside an audited call, as in a reaper, nothing is recorded.
import { AsyncLocalStorage } from 'node:async_hooks';
import { randomUUID } from 'node:crypto';
import type { Database } from '../database/database';
import type { AuditAction } from './audit-actions';

export interface Identity {
  readonly user: { readonly id: string; readonly username: string } | null;
  readonly key: { readonly name: string } | null;
}

export interface Actor {
  readonly by?: Identity;
  readonly address?: string;
  /** The route, RPC or command. */
  readonly via: string;
}

export interface Change {
  readonly topic?: string;
  /** A call that works in steps records each, and their counts add up. */
  readonly count?: number;
  /** Never a secret or a payload. */
  readonly details?: object;
}

/** Its topic and details stand where a change names none. */
export interface AuditedCall extends Actor, Omit<Change, 'count'> {
  readonly action: AuditAction;
}

/** A transaction of `Database`, or TypeORM's `EntityManager`. */
interface Transaction {
  query(sql: string, values: unknown[]): Promise<unknown>;
}

interface Running {
  readonly id: string;
  readonly call: AuditedCall;
  recorded: boolean;
}

const RECORD = `
  INSERT INTO queueti.audit_records AS r
    (call_id, user_id, username, key_name, address, via, action, topic, count, details)
  VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10)
  ON CONFLICT (call_id, topic) DO UPDATE
    SET count = coalesce(r.count + excluded.count, r.count, excluded.count), details = excluded.details`;

const context = new AsyncLocalStorage<Running>();
const running = new Set<Running>();

export async function audited<Result>(call: AuditedCall, work: () => Promise<Result>): Promise<Result> {
  const mine = { id: randomUUID(), call, recorded: false };
  running.add(mine);
  try {
    return await context.run(mine, work);
  } finally {
    running.delete(mine);
    // While it is on, it slows every promise of the process.
    if (running.size === 0) context.disable();
  }
}

/** For a change that is recorded even when no audited call leads to it. */
export function auditedAnyway<Result>(call: AuditedCall, work: () => Promise<Result>): Promise<Result> {
  return current() ? work() : audited(call, work);
}

/** A timer that a call started keeps its context, even after the call has ended. */
function current(): Running | undefined {
  const mine = context.getStore();
  return mine && running.has(mine) ? mine : undefined;
}

export async function recordChange(transaction: Transaction, change: Change = {}): Promise<void> {
  const mine = current();
  if (!mine) return;
  const { by, address, via, action, topic = '', details } = mine.call;
  await transaction.query(RECORD, [
    mine.id,
    by?.user?.id,
    by?.user?.username,
    by?.key?.name,
    address,
    via,
    action,
    change.topic ?? topic,
    change.count,
    JSON.stringify({ ...details, ...change.details }),
  ]);
  mine.recorded = true;
}

/** For a change that is one statement. `changeOf` gives null if the statement changed nothing. */
export function queryRecorded<Row>(
  database: Database,
  sql: string,
  values: readonly unknown[],
  changeOf: (rows: Row[]) => Change | null = () => ({}),
): Promise<Row[]> {
  if (!current()) return database.query<Row>(sql, values);
  return database.transaction(async (transaction) => {
    const rows = await transaction.query<Row>(sql, values);
    const change = changeOf(rows);
    if (change) await recordChange(transaction, change);
    return rows;
  });
}

/** The change of a step that dealt with some messages, or with none. */
export function counted(topic: string | undefined, count: number): Change | null {
  return count > 0 ? { topic, count } : null;
}

/** So that a call which found nothing to do, such as a purge of an empty topic, is listed too. */
export async function recordIfUnchanged(database: Database): Promise<void> {
  if (current()?.recorded !== false) return;
  await database.transaction((transaction) => recordChange(transaction, { count: 0 }));
}
