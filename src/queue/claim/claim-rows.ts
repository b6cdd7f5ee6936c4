import { RecordReader } from '../../database/record-reader';
import type { Partition } from '../../topics/partition.entity';
import { messageId } from '../log/message-id';
import type { Delivery, MessageOrigin } from '../queue.types';

/** Each piece is messages of one partition, for one request, with one count of attempts. */
export interface Pieces {
  readonly requests: number[];
  readonly partitions: number[];
  readonly attempts: number[];
  readonly errors: (string | null)[];
}

/** Reads what `claim.sql` gives. The deliveries are by request, with holes; payloads stay as stored. */
export function unpack(
  pieces: Pieces,
  heads: Buffer,
  payloads: Buffer,
  partitions: ReadonlyMap<number, Partition>,
): Delivery[][] {
  const byRequest: Delivery[][] = [];
  let payloadAt = 0;
  for (const head = new RecordReader(heads); head.next();) {
    const piece = head.integer() - 1;
    const firstOffset = head.bigint();
    const createdAtMs = head.time() ?? 0;
    const expiresAtMs = head.time();
    const rowBytes = head.integer();
    const bounds = head.binary();
    const metadata = head.texts();
    const transactionIds = head.texts();
    const traceIds = head.texts();
    const key = head.text();
    const producer = head.text();
    const cipherKeyId = head.text();
    const origin = head.text();

    const partition = partitions.get(pieces.partitions[piece]);
    const attempts = pieces.attempts[piece];
    const lastError = pieces.errors[piece] ?? undefined;
    const count = bounds ? bounds.length / 2 - 1 : 1;
    for (let index = 0; index < count; index++) {
      const start = payloadAt;
      payloadAt += bounds ? boundAt(bounds, index + 1) - boundAt(bounds, index) : rowBytes;
      if (!partition) continue;
      const offset = firstOffset + index;
      const json = metadata?.[index];
      (byRequest[pieces.requests[piece] - 1] ??= []).push({
        id: messageId(partition.id, offset, createdAtMs),
        partition,
        offset,
        payload: payloads.subarray(start, payloadAt),
        cipherKeyId,
        createdAtMs,
        attempts,
        transactionId: transactionIds?.[index],
        expiresAtMs,
        metadata: json ? (JSON.parse(json) as Record<string, string>) : undefined,
        key,
        traceId: traceIds?.[index],
        producer,
        origin: origin ? (JSON.parse(origin) as MessageOrigin) : undefined,
        lastError,
      });
    }
  }
  return byRequest;
}

function boundAt(bounds: Buffer, index: number): number {
  return (bounds[2 * index] << 8) | bounds[2 * index + 1];
}
