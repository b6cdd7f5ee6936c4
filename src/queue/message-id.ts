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
const LOW_OFFSETS = 0x10000;

function hex(value: number, digits: number): string {
  return value.toString(16).padStart(digits, '0');
}

const HEX_BYTES = Array.from({ length: 256 }, (_, byte) => hex(byte, 2));

export function stampOf(createdAtMs: number): number {
  return createdAtMs >>> 0;
}

// Neighbouring ids share all but four digits, and formatting the rest is most of the cost.
const last = { partitionId: -1, highOffset: -1, prefix: '', createdAtMs: -1, suffix: '' };

export function messageId(partitionId: number, offset: number, createdAtMs: number): string {
  const highOffset = Math.floor(offset / LOW_OFFSETS);
  if (partitionId !== last.partitionId || highOffset !== last.highOffset) {
    const digits = hex(partitionId, 10) + hex(highOffset, 8);
    last.partitionId = partitionId;
    last.highOffset = highOffset;
    last.prefix = [
      digits.slice(0, 8),
      digits.slice(8, 12),
      `8${digits.slice(12, 15)}`,
      `8${digits.slice(15)}`,
      '',
    ].join('-');
  }
  if (createdAtMs !== last.createdAtMs) {
    last.createdAtMs = createdAtMs;
    last.suffix = hex(stampOf(createdAtMs), 8);
  }
  const low = offset % LOW_OFFSETS;
  return last.prefix + HEX_BYTES[low >> 8] + HEX_BYTES[low & 0xff] + last.suffix;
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
