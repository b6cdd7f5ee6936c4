import type { ConsumerGroup } from '../../consumer-groups/consumer-group.entity';
import { jsonOf, preparedCall, type Queryable } from '../../database/database';
import { RecordsWriter } from '../../database/records-writer';
import type { Topic } from '../../topics/topic.entity';
import type { PolicyDefaults } from '../log/policy-defaults';
import type { Settled, Settlement } from '../queue.types';
import { leaseIdOf } from './receipts';

export interface SettleScope {
  readonly topic: Topic;
  readonly defaults: PolicyDefaults;
  readonly group: ConsumerGroup;
}

/** A settlement on its way to the database. */
export interface Settling {
  readonly settlement: Settlement;
  result?: Settled;
  /** The stream's lease that held the message. */
  streamReceipt?: string;
}

type Hit = [
  run: number,
  first: number,
  last: number,
  outcome: Settled['outcome'],
  streamReceipt: string | null,
];

interface SettleReply {
  readonly woke: boolean;
  readonly freed: number[] | null;
  readonly starts: (number | null)[] | null;
  readonly nexts: (number | null)[] | null;
  readonly hits: Hit[] | null;
}

interface Run {
  readonly slot: number;
  readonly first: Settlement;
  readonly items: Settling[];
}

const ERROR_LENGTH_MAX = 4096;
const SETTLE = preparedCall('settle', 7);

export const NOT_HELD: Settled = { outcome: 'not_held', accepted: false, partitionFreed: false };
const ALREADY_SETTLED: Settled = { outcome: 'already_settled', accepted: false, partitionFreed: false };

/**
 * Gives every item its result, and says whether the group may have work that it did not have before.
 * Usually that is one statement, in which acks of shared leases lock no cursor. Refusals, and repeats of
 * an offset, go again with the cursors locked.
 */
export async function settleAll(
  database: Queryable,
  scope: SettleScope,
  items: Settling[],
): Promise<boolean> {
  let woke = false;
  let lockAll = items.some(({ settlement }) => settlement.action !== 'ack');
  for (let left = items.toSorted(byPosition); left.length > 0; lockAll = true) {
    if (await settleOnce(database, scope, left, lockAll)) woke = true;
    left = left.filter(({ result }) => !result);
  }
  return woke;
}

function byPosition({ settlement: left }: Settling, { settlement: right }: Settling): number {
  return left.partition.id - right.partition.id || left.offset - right.offset;
}

async function settleOnce(
  database: Queryable,
  scope: SettleScope,
  items: Settling[],
  lockAll: boolean,
): Promise<boolean> {
  const { topic, group, defaults } = scope;
  const { partitionIds, runs, repeats } = runsOf(items);
  const values = [
    topic.id,
    defaults.json,
    group.id,
    partitionIds,
    RecordsWriter.array(runs, writeRun),
    lockAll,
    valuesOf(runs),
  ];
  const [json] = await database.call(SETTLE, values);

  const reply = jsonOf(json) as SettleReply;
  const freed = new Set(reply.freed);
  for (const [at, first, last, outcome, streamReceipt] of reply.hits ?? []) {
    const run = runs[at - 1];
    const accepted = outcome !== 'stale' && outcome !== 'not_held';
    if (!accepted && !lockAll) continue;
    const result = { outcome, accepted, partitionFreed: accepted && freed.has(run.first.partition.id) };
    for (let offset = first; offset <= last; offset++) {
      const item = run.items[offset - run.first.offset];
      item.result = result;
      if (accepted && streamReceipt) item.streamReceipt = streamReceipt;
    }
  }
  for (const { slot, items: ofRun } of lockAll ? runs : []) {
    const [start, next] = [reply.starts?.[slot] ?? 0, reply.nexts?.[slot] ?? 0];
    for (const item of ofRun) {
      item.result ??=
        item.settlement.offset >= start && item.settlement.offset < next ? ALREADY_SETTLED : NOT_HELD;
    }
  }
  for (const [repeat, { result, settlement }] of repeats) {
    // Most need no statement of their own, so a batch of one id repeated stays cheap.
    if (result?.outcome === 'acked') repeat.result = ALREADY_SETTLED;
    else if (result && faresAlike(settlement, repeat.settlement))
      repeat.result = result.accepted ? NOT_HELD : result;
  }
  return reply.woke;
}

/** As a `settlement`. */
function writeRun(record: RecordsWriter, { slot, first, items }: Run): void {
  record.integer(slot + 1);
  record.bigint(first.offset);
  record.bigint(first.offset + items.length - 1);
  record.bigint(first.stamp);
  record.text(first.action);
  record.uuid(first.receipt ? leaseIdOf(first.receipt) : null);
  record.text(first.error && storable(first.error));
  record.boolean(first.evenIfReturned);
  record.bigint(first.retryAfterMs);
  record.bigint(first.defaultRetryAfterMs);
}

/** As an array of `result_value`. */
function valuesOf(runs: readonly Run[]): Buffer | null {
  const valued: Settlement[] = [];
  for (const { items } of runs)
    for (const { settlement } of items) if (settlement.value) valued.push(settlement);
  if (valued.length === 0) return null;
  return RecordsWriter.array(valued, (record, { partition, offset, value }) => {
    record.bigint(partition.id);
    record.bigint(offset);
    record.bytes(value && [value.bytes]);
    record.text(value?.cipherKeyId);
  });
}

function runsOf(sorted: Settling[]): {
  partitionIds: number[];
  runs: Run[];
  repeats: [Settling, Settling][];
} {
  const partitionIds: number[] = [];
  const runs: Run[] = [];
  const repeats: [Settling, Settling][] = [];
  let run: Run | undefined;
  for (const item of sorted) {
    const { settlement } = item;
    if (run?.first.partition.id !== settlement.partition.id) {
      partitionIds.push(settlement.partition.id);
    } else if (settlement.offset < run.first.offset + run.items.length) {
      repeats.push([item, run.items[run.items.length - 1]]);
      continue;
    } else if (settlement.offset === run.first.offset + run.items.length && isAlike(run.first, settlement)) {
      run.items.push(item);
      continue;
    }
    runs.push((run = { slot: partitionIds.length - 1, first: settlement, items: [item] }));
  }
  return { partitionIds, runs, repeats };
}

function isAlike(left: Settlement, right: Settlement): boolean {
  return (
    left.error === right.error &&
    left.retryAfterMs === right.retryAfterMs &&
    left.defaultRetryAfterMs === right.defaultRetryAfterMs &&
    faresAlike(left, right)
  );
}

/** Whether a lease that accepts one would accept the other. */
function faresAlike(left: Settlement, right: Settlement): boolean {
  return (
    left.stamp === right.stamp &&
    left.receipt === right.receipt &&
    left.action === right.action &&
    left.evenIfReturned === right.evenIfReturned
  );
}

/** A consumer's error text is kept, however long or strange: refusing it would lose the nack. */
function storable(error: string): string {
  return error.slice(0, ERROR_LENGTH_MAX).replace(/\0|\p{Surrogate}/gu, '\uFFFD');
}
