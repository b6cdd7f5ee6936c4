import type { Segment } from './append-plan';
import type { LogEntry } from './log-entry';

/** Neighbouring messages that share a row. */
export interface Pack {
  readonly entries: LogEntry[];
  payloadBytes: number;
  /** Roughly, as stored. */
  rowBytes: number;
  /** As `delivery_bytes.sql` counts. */
  largest: number;
  /** `k_columns` of `append.sql`. */
  columns: number;
}

/** `packs_over.sql` relies on this. */
const PACK_MESSAGES_MAX = 64;
/** Two rows fit a page, and PostgreSQL neither compresses them nor moves them out of it. */
const PACK_BYTES_MAX = 3880;
const BOUND_BYTES = 2;
/** The length word and padding of an array's element. */
const ELEMENT_BYTES = 7;

function bytesOf(text: string | null | undefined): number {
  return text ? Buffer.byteLength(text) : 0;
}

/** These are found by an index, or overwritten in place. */
function needsOwnRow({ key, origin, onlyGroupId }: LogEntry): boolean {
  return (key ?? origin ?? onlyGroupId ?? null) !== null;
}

export function packsOf({ rows }: Segment): Pack[] {
  const packs: Pack[] = [];
  let open: Pack | undefined;
  for (const { entry } of rows) {
    const { payload, metadata, transactionId, traceId, cipherKeyId } = entry;
    const metadataBytes = bytesOf(metadata);
    const idBytes = bytesOf(transactionId);
    const hasMetadata = Number(typeof metadata === 'string');
    const hasId = Number(typeof transactionId === 'string');
    const hasTrace = Number(typeof traceId === 'string');
    const textBytes = metadataBytes + idBytes + bytesOf(traceId);
    const rowBytes =
      payload.length + BOUND_BYTES + textBytes + ELEMENT_BYTES * (hasMetadata + hasId + hasTrace);
    const alone = needsOwnRow(entry);
    if (
      !open ||
      alone ||
      open.entries.length === PACK_MESSAGES_MAX ||
      open.rowBytes + rowBytes > PACK_BYTES_MAX ||
      open.entries[0].cipherKeyId !== cipherKeyId
    ) {
      packs.push((open = { entries: [], payloadBytes: 0, rowBytes: 0, largest: 0, columns: 0 }));
    }
    open.entries.push(entry);
    open.payloadBytes += payload.length;
    open.rowBytes += rowBytes;
    open.largest = Math.max(open.largest, payload.length + 2 * metadataBytes + bytesOf(entry.key) + idBytes);
    open.columns |= hasMetadata | (hasId << 1) | (hasTrace << 2);
    if (alone) open = undefined;
  }
  return packs;
}

/** The payloads end to end, and each pack's bounds within its own. */
export function bytesOfPacks(packs: readonly Pack[]): { payloads: Buffer; bounds: Buffer } {
  let payloadBytes = 0;
  let boundCount = 0;
  for (const pack of packs) {
    payloadBytes += pack.payloadBytes;
    boundCount += pack.entries.length + 1;
  }
  const payloads = Buffer.allocUnsafe(payloadBytes);
  const bounds = Buffer.allocUnsafe(BOUND_BYTES * boundCount);
  let at = 0;
  let boundAt = 0;
  for (const { entries } of packs) {
    const start = at;
    bounds[boundAt++] = 0;
    bounds[boundAt++] = 0;
    for (const { payload } of entries) {
      payloads.set(payload, at);
      at += payload.length;
      // A lone payload can be too long for this, but its bounds are not stored.
      bounds[boundAt++] = (at - start) >> 8;
      bounds[boundAt++] = at - start;
    }
  }
  return { payloads, bounds };
}
