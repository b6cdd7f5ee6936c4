import type { Partition } from '../../topics/partition.entity';
import { inLockOrder } from '../log/lock-order';
import type { Published } from '../queue.types';
import type { AppendJob, LogEntry } from './log-entry';

/** An entry on its way to the log. */
export interface Pending {
  readonly entry: LogEntry;
  /** The id under which a resend of its batch finds it. */
  readonly resendId?: string;
  result?: Published;
}

/** An id that no row will carry, and the entries that a repeat of it stands for. */
export interface Alias {
  readonly id: string;
  readonly of: readonly Pending[];
}

/** Entries that get consecutive offsets, and share a time, a TTL and a producer. */
export interface Segment {
  readonly slot: number;
  readonly rows: Pending[];
  readonly aliases: Alias[];
  readonly upsertKey?: string;
  /** Earlier entries with the same key, whose place the row takes. */
  readonly replaced: Pending[];
}

export interface AppendPlan {
  readonly partitions: Partition[];
  readonly segments: Segment[];
  /** Entries that repeat the transaction id of an earlier one in the plan. */
  readonly repeats: [repeat: Pending, original: Pending][];
}

// Keeps batch ids apart from the transaction ids that callers choose.
const RESEND_PREFIX = '\u0001';

export function pendingOf({ entries, batchId }: AppendJob): Pending[] {
  if (batchId === undefined)
    return entries.map((entry) => ({ entry, resendId: undefined, result: undefined }));
  // Plain entries stay together, so one id finds all of a partition's; others can each go their own way.
  const shared = entries.every(({ key, transactionId }) => (key ?? transactionId ?? null) === null);
  const id = RESEND_PREFIX + batchId;
  return entries.map((entry, index) => ({
    entry,
    resendId: shared ? id : `${id}:${index}`,
    result: undefined,
  }));
}

/** Arranges the entries that have no result yet. With `verbatim`, ids and keys mean nothing. */
export function planAppend(pending: readonly Pending[], verbatim: boolean): AppendPlan {
  const byPartition = new Map<number, Pending[]>();
  for (const item of pending) {
    if (item.result) continue;
    const items = byPartition.get(item.entry.partition.id);
    if (items) items.push(item);
    else byPartition.set(item.entry.partition.id, [item]);
  }
  const lists = [...byPartition.values()].sort((a, b) =>
    inLockOrder(a[0].entry.partition, b[0].entry.partition),
  );
  const plan: AppendPlan = {
    partitions: lists.map(([{ entry }]) => entry.partition),
    segments: [],
    repeats: [],
  };
  lists.forEach((items, slot) => planPartition(plan, slot, items, verbatim));
  return plan;
}

function planPartition(plan: AppendPlan, slot: number, items: Pending[], verbatim: boolean): void {
  let byTransactionId: Map<string, Pending> | undefined;
  let byKey: Map<string, Segment> | undefined;
  let open: Segment | undefined;

  for (const item of items) {
    const { transactionId, key } = item.entry;
    if (transactionId && !verbatim) {
      const original = (byTransactionId ??= new Map<string, Pending>()).get(transactionId);
      if (original) {
        plan.repeats.push([item, original]);
        continue;
      }
      byTransactionId.set(transactionId, item);
    }

    const upsertKey = verbatim ? undefined : (key ?? undefined);
    const sameKey = upsertKey === undefined ? undefined : byKey?.get(upsertKey);
    if (sameKey) {
      replaceRow(sameKey, item);
    } else if (open && upsertKey === undefined && canJoin(open.rows[0], item)) {
      open.rows.push(item);
    } else {
      const rows = [item];
      const aliases = item.resendId
        ? [{ id: item.resendId, of: upsertKey === undefined ? rows : [item] }]
        : [];
      const segment: Segment = { slot, rows, aliases, upsertKey, replaced: [] };
      plan.segments.push(segment);
      if (upsertKey !== undefined) (byKey ??= new Map<string, Segment>()).set(upsertKey, segment);
      open = upsertKey === undefined ? segment : undefined;
    }
  }
}

function canJoin(first: Pending, item: Pending): boolean {
  return (
    first.resendId === item.resendId &&
    first.entry.ttlMs === item.entry.ttlMs &&
    first.entry.producer === item.entry.producer &&
    first.entry.createdAtMs === item.entry.createdAtMs
  );
}

function replaceRow(segment: Segment, item: Pending): void {
  const [earlier] = segment.rows;
  segment.replaced.push(earlier);
  if (earlier.entry.transactionId) segment.aliases.push({ id: earlier.entry.transactionId, of: [earlier] });
  if (item.resendId) segment.aliases.push({ id: item.resendId, of: [item] });
  segment.rows[0] = item;
}
