import type { Backlog, GroupProgress } from './stats.types';

/** The columns of `partition_counts`. */
export interface CountsRow {
  group_id: number | null;
  pending: number;
  processing: number;
  failed: number;
  expired: number;
  complete: number;
  settled: number;
  last_claim_at: Date | null;
  oldest_pending_at: Date | null;
}

/** A row of `topic_counts`. */
export interface SumsRow extends CountsRow {
  topic_id: number;
  partitions: number;
  partitions_with_lag: number;
  partitions_leased: number;
  appended: number;
  last_append_at: Date | null;
  oldest_held_at: Date | null;
  unread_due_at: Date | null;
  retry_due_at: Date | null;
}

const COUNTERS = [
  'pending',
  'processing',
  'failed',
  'expired',
  'complete',
  'settled',
  'partitions',
  'partitions_with_lag',
  'partitions_leased',
  'appended',
] as const;

const EARLIEST = ['oldest_pending_at', 'oldest_held_at', 'unread_due_at', 'retry_due_at'] as const;

export const NO_SUMS: Readonly<SumsRow> = {
  ...(Object.fromEntries(COUNTERS.map((name) => [name, 0])) as Record<(typeof COUNTERS)[number], number>),
  topic_id: 0,
  group_id: null,
  last_claim_at: null,
  oldest_pending_at: null,
  last_append_at: null,
  oldest_held_at: null,
  unread_due_at: null,
  retry_due_at: null,
};

export function addSums(a: SumsRow, b: SumsRow): SumsRow {
  const sum = {
    ...b,
    last_claim_at: pick(Math.max, a.last_claim_at, b.last_claim_at),
    last_append_at: pick(Math.max, a.last_append_at, b.last_append_at),
  };
  for (const name of EARLIEST) sum[name] = pick(Math.min, a[name], b[name]);
  for (const name of COUNTERS) sum[name] += a[name];
  return sum;
}

function pick(choose: (a: number, b: number) => number, a: Date | null, b: Date | null): Date | null {
  return a && b ? new Date(choose(a.getTime(), b.getTime())) : (a ?? b);
}

export function ageMs(time: Date | null, now: Date): number {
  return time ? Math.max(0, now.getTime() - time.getTime()) : 0;
}

export function toBacklog(row: CountsRow, now: Date): Backlog {
  const { pending, processing, failed, expired, complete, oldest_pending_at: oldestPendingAt } = row;
  return {
    counts: { pending, processing, failed, expired, complete },
    lag: pending + processing,
    oldestPendingAt,
    oldestPendingAgeMs: ageMs(oldestPendingAt, now),
  };
}

export function toGroupProgress(name: string, row: CountsRow, now: Date): GroupProgress {
  return { ...toBacklog(row, now), name, settled: row.settled, lastClaimAt: row.last_claim_at };
}
