import type { AppendPlan, Pending } from './append-plan';
import { concatenate } from './concatenate';
import { bytesOfPacks, packsOf } from './packs';

/** Null when no item has a value, which spares sending and parsing an array of nulls. */
export function column<Item>(items: readonly Item[], valueOf: (item: Item) => unknown): unknown[] | null {
  return items.some((item) => (valueOf(item) ?? null) !== null) ? items.map(valueOf) : null;
}

export function runningTotals<Item>(
  first: number,
  items: readonly Item[],
  sizeOf: (item: Item) => number,
): number[] {
  const totals = [first];
  for (const item of items) totals.push((first += sizeOf(item)));
  return totals;
}

/** The arguments of `append.sql`. `rows` are those of all the plan's segments. */
export function appendParameters(
  { partitions, segments }: AppendPlan,
  rows: readonly Pending[],
  verbatim: boolean,
): unknown[] {
  const packsBySegment = segments.map(packsOf);
  const packs = concatenate(packsBySegment);
  const { payloads, bounds } = bytesOfPacks(packs);
  const columns = packs.reduce((all, pack) => all | pack.columns, 0);
  const aliases = segments.flatMap((segment, index) =>
    segment.aliases.map(({ id }) => ({ id, at: index + 1 })),
  );
  const transactionIds = columns & 2 ? rows.map(({ entry }) => entry.transactionId) : null;
  return [
    partitions.map(({ topicId }) => topicId),
    partitions.map(({ id }) => id),
    !verbatim && (transactionIds !== null || aliases.length > 0),
    segments.map(({ slot }) => slot + 1),
    runningTotals(1, packsBySegment, ({ length }) => length),
    column(segments, ({ rows: [{ entry }] }) => (entry.ttlMs ? Math.round(entry.ttlMs) : null)),
    column(segments, ({ rows: [{ entry }] }) =>
      entry.createdAtMs ? new Date(entry.createdAtMs).toISOString() : null,
    ),
    column(segments, (segment) => segment.upsertKey),
    column(segments, ({ rows: [{ entry }] }) => entry.producer),
    column(aliases, ({ at }) => at),
    column(aliases, ({ id }) => id),
    runningTotals(1, packs, ({ entries }) => entries.length),
    // One binary parameter; an array of bytea would travel as hex text.
    payloads,
    runningTotals(0, packs, ({ payloadBytes }) => payloadBytes),
    bounds,
    packs.map(({ largest }) => largest),
    columns === 0 ? null : packs.map((pack) => pack.columns),
    column(packs, ({ entries }) => entries[0].key),
    column(packs, ({ entries }) => entries[0].cipherKeyId),
    column(packs, ({ entries }) => entries[0].onlyGroupId),
    column(packs, ({ entries }) => entries[0].origin && JSON.stringify(entries[0].origin)),
    columns & 1 ? rows.map(({ entry }) => entry.metadata) : null,
    transactionIds,
    columns & 4 ? rows.map(({ entry }) => entry.traceId) : null,
  ];
}
