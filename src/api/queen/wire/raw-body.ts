import type { IncomingMessage } from 'node:http';
import { BrokerError } from '../../../broker-error';
import { type AdmitValues, tooDeep } from '../../http/json';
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
import { wordsOf } from '../../http/json-strings';
import { refuseUnknownKeys } from '../../http/known-input';
import { admitValues, bodyBytes } from '../../http/request-body';
import { type Fields, fieldsOf, invalid } from './fields';
import { holdsAt, skipSpace, TOO_DEEP, valueEnd } from './json-scanner';

/** A parsed body in which the members of some names were left as the bytes that the caller wrote. */
export interface RawBody {
  readonly fields: Fields;
  /** The bytes of such a member, as in `body.raw(item.payload)`. Undefined if it is absent. */
  raw(member: unknown): Buffer | undefined;
  /** Its value, for a name that is wanted raw only elsewhere in the body. */
  parsed(member: unknown): unknown;
}

/** Each raw member is an object, so a long run of them is admitted as it grows. */
const MEMBERS_PER_ADMISSION = 16_384;

export function readRawBody(
  request: IncomingMessage,
  rawNames: readonly string[],
  depthMax: number,
): RawBody {
  if (request.headers['content-type'] === 'application/x-queen-push') {
    throw invalid('this broker does not support binary or compressed pushes: turn binary_push off');
  }
  const body = parseRawBody(bodyBytes(request), rawNames, depthMax, (count) => admitValues(request, count));
  refuseUnknownKeys(request, body.fields);
  return body;
}

/**
 * One pass checks each raw member and copies the rest of the body, with an index in place of the member.
 * `JSON.parse` then reads, and checks, that small remainder.
 */
export function parseRawBody(
  bytes: Buffer,
  rawNames: readonly string[],
  depthMax: number,
  admit?: AdmitValues,
): RawBody {
  const quotedNames = rawNames.map((name) => Buffer.from(JSON.stringify(name)));
  const members: Buffer[] = [];
  const { length } = bytes;
  const words = wordsOf(bytes);
  // An index can be longer than the value that it replaces, but not than the whole member.
  const rest = Buffer.allocUnsafe(2 * length);
  let size = 0;
  let depth = 0;
  let values = 0;

  for (let at = 0; at < length;) {
    const start = at;
    const first = (rest[size++] = bytes[at++]);
    if (first !== QUOTE) {
      const opens = first === OPEN_BRACE || first === OPEN_BRACKET;
      if (opens || first === COMMA) values++;
      if (first === CLOSE_BRACE || first === CLOSE_BRACKET) depth--;
      else if (opens && ++depth > depthMax) throw tooDeep(depthMax);
      continue;
    }

    let escaped = false;
    while (at < length) {
      const byte = (rest[size++] = bytes[at++]);
      if (byte === QUOTE) break;
      if (byte === BACKSLASH && at < length) {
        escaped = true;
        rest[size++] = bytes[at++];
      }
    }
    const colon = skipSpace(bytes, at);
    if (bytes[colon] !== COLON) continue;
    const isRaw = escaped
      ? rawNames.includes(parse(bytes.toString('utf8', start, at)) as string)
      : isOneOf(quotedNames, bytes, start);
    if (!isRaw) continue;

    const valueStart = skipSpace(bytes, colon + 1);
    at = valueEnd(bytes, words, valueStart, depthMax);
    if (at === TOO_DEEP) throw tooDeep(depthMax);
    if (at < 0) throw invalid(`request body is not JSON: the value at byte ${valueStart} is malformed`);
    // The space keeps any stray digits that follow from joining the index.
    const placeholder = `:${members.length} `;
    for (let index = 0; index < placeholder.length; index++) rest[size++] = placeholder.charCodeAt(index);
    members.push(bytes.subarray(valueStart, at));
    if (members.length % MEMBERS_PER_ADMISSION === 0) admit?.(Math.max(values, members.length));
  }
  admit?.(values);

  return {
    fields: size === 0 ? {} : fieldsOf(parse(rest.toString('utf8', 0, size)), 'request body'),
    raw: (member) => (typeof member === 'number' ? members[member] : undefined),
    parsed: (member) => (typeof member === 'number' ? parse(members[member].toString()) : undefined),
  };
}

function isOneOf(quotedNames: readonly Buffer[], bytes: Buffer, start: number): boolean {
  for (const name of quotedNames) if (holdsAt(bytes, start, name)) return true;
  return false;
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (cause) {
    // The parser's own message would give positions in the copy.
    throw new BrokerError('invalid', 'request body is not JSON', { cause });
  }
}
