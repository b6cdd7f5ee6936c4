import { Injectable } from '@nestjs/common';
import { Database, type Queryable } from '../../database/database';
import type { Partition } from '../../topics/partition.entity';
import { endOf, WATERMARK_KEY } from './ripeness';
import { type StateEntry, type StateFilter, type StateScope, StateStore } from './state-store';

/** A scope, with the partition and the group that its workers pop. */
export interface WorkerScope extends StateScope {
  /** Null if no partition has the scope's id. */
  readonly partition: Partition | null;
  readonly group: string;
}

interface WorkLeft {
  readonly behind: boolean;
  readonly receipt: string | null;
  readonly nowMs: number;
}

const IN_SCOPE = 'query_id = $1 AND partition_public_id = $2';

const WORK_LEFT = `
  SELECT behind, receipt, queueti.epoch_ms(clock_timestamp()) AS "nowMs" FROM queueti.work_left($1, $2, $3)`;

/** A flush that takes longer than this is taken to have died with its worker, once the key is read again. */
const EARLIER_READS_ENDED = `(r.pending = 0 OR excluded.read_at - least(r.overtaken_at, r.read_at) > interval '30 seconds')`;

const NOTE_READ = `
  INSERT INTO queueti.flush_reads AS r (query_id, partition_public_id, key, pending, read_at)
  SELECT $1, $2, unnest($3::text[]), 1, now()
  ON CONFLICT (query_id, partition_public_id, key) DO UPDATE
  SET read_at = excluded.read_at, pending = CASE WHEN ${EARLIER_READS_ENDED} THEN 1 ELSE r.pending + 1 END,
    overtaken_at = CASE WHEN ${EARLIER_READS_ENDED} THEN NULL ELSE r.overtaken_at END`;

/** Gives a row for the first read under a lease. */
const NOTE_LEASE = `
  INSERT INTO queueti.flush_reads AS r (query_id, partition_public_id, key, pending, read_at, receipt)
  VALUES ($1, $2, '', 0, now(), $3)
  ON CONFLICT (query_id, partition_public_id, key) DO UPDATE SET receipt = $3, read_at = excluded.read_at
  WHERE r.receipt IS DISTINCT FROM $3 RETURNING 1`;

const NOTE_CHANGE = `
  UPDATE queueti.flush_reads SET overtaken_at = now() WHERE ${IN_SCOPE} AND key = ANY ($3::text[])`;

const OVERTAKEN = `
  SELECT FROM queueti.flush_reads WHERE ${IN_SCOPE} AND key = ANY ($3::text[]) AND overtaken_at IS NOT NULL LIMIT 1`;

const NOTE_FLUSH = `
  UPDATE queueti.flush_reads SET pending = pending - 1 WHERE ${IN_SCOPE} AND key = ANY ($3::text[]) AND pending > 0`;

const FORGET_OLD = `
  DELETE FROM queueti.flush_reads WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM queueti.flush_reads WHERE read_at < now() - interval '1 hour'
    ORDER BY read_at LIMIT $1 FOR UPDATE SKIP LOCKED))`;

/**
 * Keeps a flush, which has no lease, from overlapping a cycle. Each reads state and commits later, and nothing
 * in a commit says which read it follows. So the two orders are fenced apart, under the scope's lock:
 *
 * - A cycle may have read what a flush deletes: no flush applies while the partition is leased.
 * - A flush may have read what a cycle then changes: reads of ripe keys are counted, and after such a change
 *   no flush of the key applies until each of those reads has had its flush, and the key is read anew.
 */
@Injectable()
export class FlushFence {
  constructor(
    private readonly database: Database,
    private readonly store: StateStore,
  ) {}

  /** A worker's read. One that asks for ripe windows gets none while messages that may belong in them are to come. */
  read(scope: WorkerScope, filter: StateFilter): Promise<StateEntry[]> {
    return this.database.transaction(async (transaction) => {
      if (!(await this.store.lock(transaction, scope))) return [];
      const work = await workLeft(transaction, scope);
      const asksForRipe = filter.ripeByMs !== undefined;
      if (asksForRipe && work.behind) return [];

      const entries = await this.store.read(scope, filter, transaction);
      const flushable = asksForRipe ? entries : await flushableOf(transaction, scope, entries, work);
      if (flushable.length > 0) {
        await transaction.query(NOTE_READ, valuesOf(scope, flushable));
        await transaction.query(FORGET_OLD, [flushable.length + 100]);
      }
      return entries;
    });
  }

  /** The caller holds the scope's lock. */
  async admitsFlush(transaction: Queryable, scope: WorkerScope, deleted: readonly Keyed[]): Promise<boolean> {
    if ((await workLeft(transaction, scope)).receipt !== null) return false;
    return (await transaction.query(OVERTAKEN, valuesOf(scope, deleted))).length === 0;
  }

  /** The caller holds the scope's lock. */
  async noteChanges(transaction: Queryable, scope: StateScope, changes: readonly Keyed[]): Promise<void> {
    await transaction.query(NOTE_CHANGE, valuesOf(scope, changes));
  }

  /** Whether it was applied or not. */
  noteFlushEnded(scope: StateScope, deleted: readonly Keyed[]): Promise<void> {
    return this.database.transaction(async (transaction) => {
      await this.store.lock(transaction, scope);
      await transaction.query(NOTE_FLUSH, valuesOf(scope, deleted));
    });
  }
}

type Keyed = Pick<StateEntry, 'key'>;

function valuesOf({ queryId, partitionPublicId }: StateScope, entries: readonly Keyed[]): unknown[] {
  return [queryId, partitionPublicId, entries.map(({ key }) => key)];
}

async function workLeft(transaction: Queryable, { partition, group }: WorkerScope): Promise<WorkLeft> {
  return (await transaction.query<WorkLeft>(WORK_LEFT, [partition?.topicId, partition?.id, group]))[0];
}

/**
 * A flush of sessions reads the whole state, just as a cycle does. One read under each lease is the cycle's. If
 * that is not the first, it is counted in the first one's place, and finds no less ripe.
 */
async function flushableOf(
  transaction: Queryable,
  { queryId, partitionPublicId }: StateScope,
  entries: StateEntry[],
  { receipt, nowMs }: WorkLeft,
): Promise<StateEntry[]> {
  const windows = entries.flatMap((entry) => {
    const endMs = endOf(entry);
    return endMs === undefined ? [] : [{ ...entry, endMs }];
  });
  if (windows.length === 0) return [];
  if (receipt && (await transaction.query(NOTE_LEASE, [queryId, partitionPublicId, receipt])).length > 0)
    return [];
  const byEventTime = entries.some(({ key }) => key === WATERMARK_KEY);
  return windows.filter(({ endMs }) => byEventTime || endMs <= nowMs);
}
