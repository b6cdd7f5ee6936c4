import { BACKSLASH, QUOTE } from './json-punctuation';

const EACH_BYTE = 0x01010101;
const QUOTES = QUOTE * EACH_BYTE;
const BACKSLASHES = BACKSLASH * EACH_BYTE;
const SPACES = 0x20 * EACH_BYTE;
const HIGH_BITS = 0x80808080 | 0;

export function wordsOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/**
 * The first quote, backslash or control character from `start` on, or `length` if there is none.
 * Most of JSON is the inside of strings, and four bytes at a time crosses it several times as fast.
 */
export function plainTextEnd(words: DataView, start: number, length: number): number {
  let at = start;
  for (; at + 4 <= length; at += 4) {
    const word = words.getInt32(at, true);
    // Only a byte below the one subtracted from it gains its high bit.
    const borrows = (word - SPACES) | ((word ^ QUOTES) - EACH_BYTE) | ((word ^ BACKSLASHES) - EACH_BYTE);
    const found = borrows & ~word & HIGH_BITS;
    if (found !== 0) return at + ((31 - Math.clz32(found & -found)) >> 3);
  }
  for (; at < length; at++) {
    const byte = words.getUint8(at);
    if (byte === QUOTE || byte === BACKSLASH || byte < 0x20) break;
  }
  return at;
}

/** Where the string that is open at `start` closes, or `length` if it does not. Its content is not checked. */
export function closingQuote(words: DataView, start: number, length: number): number {
  for (let at = start; (at = plainTextEnd(words, at, length)) < length;) {
    const byte = words.getUint8(at);
    if (byte === QUOTE) return at;
    at += byte === BACKSLASH ? 2 : 1;
  }
  return length;
}
