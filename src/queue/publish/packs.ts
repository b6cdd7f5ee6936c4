import { RecordsWriter } from '../../database/records-writer';
import type { Partition } from '../../topics/partition.entity';
import { DEFAULT_PARTITION } from '../../topics/topic-names';
import type { Published } from '../queue.types';
import type { LogEntry } from './log-entry';

/** An entry on its way to the log. */
export interface Pending {
  readonly entry: LogEntry;
  /** The id under which a resend of its batch finds it. */
  readonly resendId?: string;
  result?: Published | Error;
}

/** An id that no message will carry: it is remembered at `place` in its pack, and a repeat of it stands for `of`. */
interface Alias {
  readonly id: string;
  readonly place: number;
  readonly of: Pending[];
}

/** Neighbouring messages that share a row. */
export interface Pack {
  readonly slot: number;
  readonly items: Pending[];
  readonly aliases: Alias[];
  /** Earlier entries with the same key, whose place its one item takes. */
  readonly replaced: Pending[];
  /** Roughly, as stored. */
  bytes: number;
  /** As `delivery_bytes.sql` counts. */
  largest: number;
}

export interface Packing {
  /** In lock order. */
  readonly partitions: Partition[];
  readonly packs: Pack[];
  /** Entries that repeat the transaction id of an earlier one. */
  readonly repeats: [repeat: Pending, original: Pending][];
}

/** `reaches.sql` relies on this. */
const PACK_MESSAGES_MAX = 64;
/** Two rows fit a page, and PostgreSQL neither compresses them nor moves them out of it. */
const PACK_BYTES_MAX = 3880;
const BOUND_BYTES = 2;
/** The length word and padding of an array's element. */
const ELEMENT_BYTES = 7;

/** Arranges the entries of one topic that have no result yet. With `verbatim`, ids and keys mean nothing. */
export function pack(pending: readonly Pending[], verbatim: boolean): Packing {
  const packing: Packing = { partitions: [], packs: [], repeats: [] };
  const fresh = verbatim ? pending.filter(({ result }) => !result) : withoutRepeats(pending, packing.repeats);
  const bandOfKey = verbatim ? undefined : lastBands(fresh);
  const byPartition = new Map<number, { partition: Partition; items: Pending[] }>();
  for (const item of fresh) {
    const { key, partition: own } = item.entry;
    const partition = (typeof key === 'string' && isDefault(own) && bandOfKey?.get(key)) || own;
    const listed = byPartition.get(partition.id);
    if (listed) listed.items.push(item);
    else byPartition.set(partition.id, { partition, items: [item] });
  }
  for (const [, { partition, items }] of [...byPartition].sort(([left], [right]) => left - right)) {
    packPartition(packing, packing.partitions.push(partition), items, verbatim);
  }
  return packing;
}

function isDefault({ name }: Partition): boolean {
  return name === DEFAULT_PARTITION;
}

/** Partitions go by name here, so that a transaction id spans the bands. */
function withoutRepeats(pending: readonly Pending[], repeats: Packing['repeats']): Pending[] {
  const byName = new Map<string, Map<string, Pending>>();
  return pending.filter((item) => {
    const { partition, transactionId } = item.entry;
    if (item.result || !transactionId) return !item.result;
    let originals = byName.get(partition.name);
    if (!originals) byName.set(partition.name, (originals = new Map<string, Pending>()));
    const original = originals.get(transactionId);
    if (original) repeats.push([item, original]);
    else originals.set(transactionId, item);
    return !original;
  });
}

/** The last value of a key replaces the earlier ones, so they all go to its band. */
function lastBands(items: readonly Pending[]): Map<string, Partition> {
  const bands = new Map<string, Partition>();
  for (const { entry } of items) {
    if (typeof entry.key === 'string' && isDefault(entry.partition)) bands.set(entry.key, entry.partition);
  }
  return bands;
}

function packPartition(packing: Packing, slot: number, items: Pending[], verbatim: boolean): void {
  let byKey: Map<string, Pack> | undefined;
  let open: Pack | undefined;
  let alias: Alias | undefined;

  for (const item of items) {
    const { entry, resendId } = item;
    const { payload, metadata, transactionId, traceId } = entry;
    const [metadataBytes, idBytes] = [bytesOf(metadata), bytesOf(transactionId)];
    const bytes =
      payload.length + BOUND_BYTES + element(metadataBytes) + element(idBytes) + element(bytesOf(traceId));
    const key = verbatim ? undefined : (entry.key ?? undefined);
    let into = key === undefined ? undefined : byKey?.get(key);
    if (into) makeRoomForNewValue(into);
    else if (open && canJoin(open, entry, bytes)) into = open;
    else
      packing.packs.push(
        (into = open = { slot, items: [], aliases: [], replaced: [], bytes: 0, largest: 0 }),
      );
    if (key !== undefined) (byKey ??= new Map<string, Pack>()).set(key, into);

    into.items.push(item);
    into.bytes += bytes;
    into.largest = Math.max(into.largest, payload.length + 2 * metadataBytes + bytesOf(entry.key) + idBytes);
    if (resendId === undefined) continue;
    if (alias?.id === resendId) alias.of.push(item);
    else into.aliases.push((alias = { id: resendId, place: into.items.length, of: [item] }));
  }
}

function bytesOf(text: string | null | undefined): number {
  return text ? Buffer.byteLength(text) : 0;
}

function element(bytes: number): number {
  return bytes && bytes + ELEMENT_BYTES;
}

/** These are found by an index, or overwritten in place. */
function needsOwnRow({ key, origin, onlyGroupId }: LogEntry): boolean {
  return (key ?? origin ?? onlyGroupId ?? null) !== null;
}

function canJoin({ items, bytes }: Pack, entry: LogEntry, entryBytes: number): boolean {
  const first = items[0].entry;
  return (
    items.length < PACK_MESSAGES_MAX &&
    bytes + entryBytes <= PACK_BYTES_MAX &&
    !needsOwnRow(first) &&
    !needsOwnRow(entry) &&
    first.producer === entry.producer &&
    first.cipherKeyId === entry.cipherKeyId &&
    first.createdAtMs === entry.createdAtMs &&
    first.expiresAtMs === entry.expiresAtMs
  );
}

function makeRoomForNewValue(keyed: Pack): void {
  const [earlier] = keyed.items.splice(0);
  keyed.replaced.push(earlier);
  keyed.largest = 0;
  const id = earlier.entry.transactionId;
  if (id) keyed.aliases.push({ id, place: 1, of: [earlier] });
}

/** As an array of `new_pack`. */
export function encodePacks(packs: readonly Pack[]): Buffer {
  const sizeHint = packs.reduce((sum, { bytes }) => sum + bytes, 1000);
  return RecordsWriter.array(packs, writePack, sizeHint);
}

function writePack(record: RecordsWriter, { slot, items, aliases, largest }: Pack): void {
  const first = items[0].entry;
  const payloads = items.map(({ entry }) => entry.payload);
  record.integer(slot);
  record.integer(items.length);
  record.integer(largest);
  record.bytes(items.length > 1 ? [boundsOf(payloads)] : null);
  record.bytes(payloads);
  record.texts(column(items, ({ entry }) => entry.metadata));
  record.texts(column(items, ({ entry }) => entry.transactionId));
  record.texts(column(items, ({ entry }) => entry.traceId));
  record.texts(column(aliases, ({ id }) => id));
  record.integers(column(aliases, ({ place }) => place));
  record.text(first.key);
  record.text(first.producer);
  record.text(first.cipherKeyId);
  record.integer(first.onlyGroupId);
  record.text(first.origin && JSON.stringify(first.origin));
  record.time(first.createdAtMs);
  record.time(first.expiresAtMs);
}

/** Null when no item has a value. */
function column<Item, Value>(items: readonly Item[], valueOf: (item: Item) => Value): Value[] | null {
  return items.some((item) => (valueOf(item) ?? null) !== null) ? items.map(valueOf) : null;
}

function boundsOf(payloads: readonly Buffer[]): Buffer {
  const bounds = Buffer.allocUnsafe(BOUND_BYTES * (payloads.length + 1));
  let at = bounds.writeUInt16BE(0);
  let end = 0;
  for (const { length } of payloads) at = bounds.writeUInt16BE((end += length), at);
  return bounds;
}
