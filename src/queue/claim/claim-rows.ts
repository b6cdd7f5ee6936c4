import type { Partition } from '../../topics/partition.entity';
import { messageId } from '../message-id';
import type { Delivery, MessageOrigin } from '../queue.types';

type Text = string | null;
type Details = [
  offset: number,
  metadata: Text,
  key: Text,
  traceId: Text,
  cipherKeyId: Text,
  origin: MessageOrigin | null,
];

/** Messages of one partition with one count of attempts, packed by `claim` so that the driver parses one row. */
export interface ClaimedPiece {
  readonly request: number;
  readonly partition_id: number;
  readonly attempts: number;
  readonly last_error: Text;
  readonly positions: Buffer;
  readonly payloads: Buffer;
  readonly transaction_ids: Text[] | null;
  readonly producers: Text[] | null;
  /** Only for the messages that have any. */
  readonly details: Details[] | null;
}

const POSITION_BYTES = 28;
const POSTGRES_EPOCH_MS = Date.UTC(2000, 0, 1);
const INFINITY_HIGH_WORD = 0x7fffffff;

function readInt64(buffer: Buffer, at: number): number {
  return buffer.readInt32BE(at) * 2 ** 32 + buffer.readUInt32BE(at + 4);
}

function readTimeMs(buffer: Buffer, at: number): number {
  return Math.round(readInt64(buffer, at) / 1000) + POSTGRES_EPOCH_MS;
}

/** Payloads stay as stored. */
export function unpack(piece: ClaimedPiece, partition: Partition, into: Delivery[]): void {
  const { positions, payloads } = piece;
  let payloadAt = 0;
  let detailsAt = 0;
  for (let at = 0, index = 0; at < positions.length; at += POSITION_BYTES, index++) {
    const offset = readInt64(positions, at);
    const createdAtMs = readTimeMs(positions, at + 8);
    const payload = payloads.subarray(payloadAt, (payloadAt += positions.readInt32BE(at + 24)));
    const details = piece.details?.at(detailsAt)?.[0] === offset ? piece.details[detailsAt++] : undefined;
    into.push({
      id: messageId(partition.id, offset, createdAtMs),
      partition,
      offset,
      payload,
      cipherKeyId: details?.[4] ?? undefined,
      createdAtMs,
      attempts: piece.attempts,
      transactionId: piece.transaction_ids?.[index] ?? undefined,
      expiresAtMs:
        positions.readInt32BE(at + 16) === INFINITY_HIGH_WORD ? undefined : readTimeMs(positions, at + 16),
      metadata: details?.[1] ? (JSON.parse(details[1]) as Record<string, string>) : undefined,
      key: details?.[2] ?? undefined,
      traceId: details?.[3] ?? undefined,
      producer: piece.producers?.[index] ?? undefined,
      origin: details?.[5] ?? undefined,
      lastError: piece.last_error ?? undefined,
    });
  }
}
