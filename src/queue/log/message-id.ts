/**
 * A message id is computed, never stored: a version 8 UUID of the partition id (40 bits), the offset
 * (48 bits) and the low 32 bits of the creation time in milliseconds. Ids ascend within a partition.
 *
 *     pppppppp-ppoo-8ooo-8ooo-oooossssssss
 */
export interface MessageIdParts {
  readonly partitionId: number;
  readonly offset: number;
  readonly stamp: number;
}

const SHAPE = /^[\da-f]{8}-[\da-f]{4}-8[\da-f]{3}-8[\da-f]{3}-[\da-f]{12}$/i;
const DIGITS = Buffer.from('0123456789abcdef');
/** Ids are made in place here, as `toString(16)` and joining would cost several times as much. */
const characters = [...Buffer.from('00000000-0000-8000-8000-000000000000')];

/** Writes the low digits of the value's whole part, up to eight. */
function writeHex(from: number, to: number, value: number): void {
  for (let at = to - 1; at >= from; at--, value >>>= 4) characters[at] = DIGITS[value & 0xf];
}

export function messageId(partitionId: number, offset: number, createdAtMs: number): string {
  writeHex(0, 8, partitionId / 2 ** 8);
  writeHex(9, 11, partitionId);
  writeHex(11, 13, offset / 2 ** 40);
  writeHex(15, 18, offset / 2 ** 28);
  writeHex(20, 23, offset / 2 ** 16);
  writeHex(24, 28, offset);
  writeHex(28, 36, createdAtMs);
  return String.fromCharCode(...characters);
}

function readHex(text: string, from: number, to: number, value = 0): number {
  for (let at = from; at < to; at++) {
    const code = text.charCodeAt(at);
    value = value * 16 + (code & 0xf) + (code > 0x39 ? 9 : 0);
  }
  return value;
}

export function parseMessageId(id: string): MessageIdParts | null {
  if (id[14] !== '8' || !SHAPE.test(id)) return null;
  return {
    partitionId: readHex(id, 9, 11, readHex(id, 0, 8)),
    offset: readHex(id, 24, 28, readHex(id, 20, 23, readHex(id, 15, 18, readHex(id, 11, 13)))),
    stamp: readHex(id, 28, 36),
  };
}
