import {
  BACKSLASH,
  CLOSE_BRACE,
  CLOSE_BRACKET,
  COLON,
  COMMA,
  OPEN_BRACE,
  OPEN_BRACKET,
  QUOTE,
} from '../../http/json-punctuation';
import { plainTextEnd, wordsOf } from '../../http/json-strings';

export const MALFORMED = -1;
export const TOO_DEEP = -2;
/** The highest value of `limits.json_depth`. */
export const DEPTH_MAX = 2000;

const MINUS = 0x2d;
const PLUS = 0x2b;
const POINT = 0x2e;
const ZERO = 0x30;
const NINE = 0x39;
const LOWER_CASE = 0x20;
const LETTER_E = 0x65;
const LETTER_U = 0x75;

const ESCAPES = byteSet('"\\/bfnrt');
const HEX_DIGITS = byteSet('0123456789abcdefABCDEF');
const WORDS = ['true', 'false', 'null'].map((word) => Buffer.from(word));

/** The closing byte of each open container. Scanning is synchronous, so one stack serves every call. */
const closers = new Uint8Array(DEPTH_MAX);

function byteSet(characters: string): Uint8Array {
  const set = new Uint8Array(256);
  for (const byte of Buffer.from(characters)) set[byte] = 1;
  return set;
}

/** Whether the bytes are one JSON value. Their encoding is not checked. */
export function isJson(bytes: Uint8Array): boolean {
  const end = valueEnd(bytes, wordsOf(bytes), 0, DEPTH_MAX);
  return end >= 0 && skipSpace(bytes, end) === bytes.length;
}

/** Checks the JSON value at `start` without building it. Returns its end, `MALFORMED` or `TOO_DEEP`. */
export function valueEnd(bytes: Uint8Array, words: DataView, start: number, depthMax: number): number {
  let at = start;
  let depth = 0;
  for (;;) {
    at = skipSpace(bytes, at);
    if (at >= bytes.length) return MALFORMED;
    const first = bytes[at];
    if (first === OPEN_BRACE || first === OPEN_BRACKET) {
      if (depth >= depthMax) return TOO_DEEP;
      const closer = first === OPEN_BRACE ? CLOSE_BRACE : CLOSE_BRACKET;
      at = skipSpace(bytes, at + 1);
      if (bytes[at] !== closer) {
        closers[depth++] = closer;
        if (closer === CLOSE_BRACE && (at = keyEnd(bytes, words, at)) < 0) return MALFORMED;
        continue;
      }
      at++;
    } else {
      if (first === QUOTE) at = stringEnd(bytes, words, at);
      else at = first <= NINE ? numberEnd(bytes, at) : wordEnd(bytes, at);
      if (at < 0) return MALFORMED;
    }

    for (;;) {
      if (depth === 0) return at;
      at = skipSpace(bytes, at);
      const next = bytes[at++];
      if (next === COMMA) break;
      if (next !== closers[--depth]) return MALFORMED;
    }
    if (closers[depth - 1] === CLOSE_BRACE && (at = keyEnd(bytes, words, skipSpace(bytes, at))) < 0)
      return MALFORMED;
  }
}

export function skipSpace(bytes: Uint8Array, start: number): number {
  let at = start;
  for (; at < bytes.length; at++) {
    const byte = bytes[at];
    if (byte > 0x20 || (byte !== 0x20 && byte !== 0x0a && byte !== 0x0d && byte !== 0x09)) break;
  }
  return at;
}

/** A member's name and its colon. */
function keyEnd(bytes: Uint8Array, words: DataView, start: number): number {
  const end = bytes[start] === QUOTE ? stringEnd(bytes, words, start) : MALFORMED;
  if (end < 0) return MALFORMED;
  const colon = skipSpace(bytes, end);
  return bytes[colon] === COLON ? colon + 1 : MALFORMED;
}

function stringEnd(bytes: Uint8Array, words: DataView, start: number): number {
  const { length } = bytes;
  for (let at = start + 1; (at = plainTextEnd(words, at, length)) < length; at++) {
    const byte = bytes[at];
    if (byte === QUOTE) return at + 1;
    if (byte !== BACKSLASH) return MALFORMED;
    if (bytes[++at] === LETTER_U) {
      for (let digit = 0; digit < 4; digit++) if (!HEX_DIGITS[bytes[++at]]) return MALFORMED;
    } else if (!ESCAPES[bytes[at]]) {
      return MALFORMED;
    }
  }
  return MALFORMED;
}

function numberEnd(bytes: Uint8Array, start: number): number {
  let at = bytes[start] === MINUS ? start + 1 : start;
  at = bytes[at] === ZERO ? at + 1 : digitsEnd(bytes, at);
  if (at >= 0 && at < bytes.length && bytes[at] === POINT) at = digitsEnd(bytes, at + 1);
  if (at >= 0 && at < bytes.length && (bytes[at] | LOWER_CASE) === LETTER_E) {
    at = digitsEnd(bytes, bytes[at + 1] === PLUS || bytes[at + 1] === MINUS ? at + 2 : at + 1);
  }
  return at;
}

function digitsEnd(bytes: Uint8Array, start: number): number {
  let at = start;
  while (at < bytes.length && bytes[at] >= ZERO && bytes[at] <= NINE) at++;
  return at > start ? at : MALFORMED;
}

function wordEnd(bytes: Uint8Array, start: number): number {
  for (const word of WORDS) if (holdsAt(bytes, start, word)) return start + word.length;
  return MALFORMED;
}

export function holdsAt(bytes: Uint8Array, start: number, word: Uint8Array): boolean {
  for (let index = 0; index < word.length; index++) if (bytes[start + index] !== word[index]) return false;
  return true;
}
