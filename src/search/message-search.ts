import { setImmediate as nextTurn } from 'node:timers/promises';
import { Injectable } from '@nestjs/common';
import { BrokerError } from '../broker-error';
import type { ListPlace, MessageFilter, StoredMessage } from '../queue/browse/browse.types';
import { MessageBrowser } from '../queue/browse/message-browser';

export interface SearchRequest {
  readonly text: string;
  /** The most matches. */
  readonly limit: number;
  /** The `next` of an earlier result. */
  readonly before?: ListPlace;
  /** Cuts the payloads of the matches. Whole payloads are searched. */
  readonly payloadBytes?: number;
}

export interface SearchResult<Item = StoredMessage> {
  readonly items: Item[];
  readonly scanned: number;
  /** Of those, how many payloads this broker lacks the key for. */
  readonly unreadable: number;
  /** The creation time of the last message scanned. */
  readonly reached?: Date;
  /** Absent once nothing older is left. */
  readonly next?: ListPlace;
}

const STEP_MESSAGES = 500;
const SCAN_MESSAGES_MAX = 10_000;
const SCAN_BYTES_MAX = 64 * 2 ** 20;
const SCAN_MS_MAX = 2000;
const MATCH_BYTES_MAX = 16 * 2 ** 20;
/** Matching this much takes a few milliseconds, after which other calls get a turn. */
const BYTES_PER_TURN = 2 ** 20;
const WAITING_MAX = 4;
const UNICODE_ESCAPE = /^\\u[\da-fA-F]{4}/;
const SHORT_ESCAPES = new Map(
  Object.entries({ '"': '"', '\\': '\\', '/': '/', b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' }),
);

/**
 * Looks for a text in messages, newest first. It matches in the broker, where payloads can be decrypted.
 * Scans are bounded, lock nothing and run one at a time, so together they take one database connection.
 */
@Injectable()
export class MessageSearch {
  private last: Promise<unknown> = Promise.resolve();
  private waiting = 0;

  constructor(private readonly browser: MessageBrowser) {}

  search(filter: MessageFilter, request: SearchRequest): Promise<SearchResult> {
    if (this.waiting > WAITING_MAX) {
      throw new BrokerError('overloaded', 'too many searches are under way', { retryAfterMs: SCAN_MS_MAX });
    }
    this.waiting++;
    const result = this.last.then(() => this.scan(filter, request)).finally(() => this.waiting--);
    this.last = result.catch(() => undefined);
    return result;
  }

  private async scan(filter: MessageFilter, request: SearchRequest): Promise<SearchResult> {
    const matches = matcherFor(request.text);
    const deadline = performance.now() + SCAN_MS_MAX;
    const found = {
      items: [] as StoredMessage[],
      scanned: 0,
      unreadable: 0,
      reached: undefined as Date | undefined,
    };
    let before = request.before;
    let [bytes, matchBytes, turnAt] = [0, 0, BYTES_PER_TURN];
    do {
      const { items } = await this.browser.newest({ ...filter, before }, { limit: STEP_MESSAGES });
      if (items.length === 0) return found;
      for (const message of items) {
        const { partition, offset, createdAt, payload } = message;
        before = { createdAtMs: createdAt.getTime(), partitionId: partition.id, offset };
        found.reached = createdAt;
        found.scanned++;
        if (message.unreadable) found.unreadable++;
        if (textsOf(message).some(matches)) {
          // A copy, as a view would keep all of the step's payloads in memory.
          const shown = Buffer.from(payload.subarray(0, request.payloadBytes));
          found.items.push({ ...message, payload: shown });
          matchBytes += shown.length;
          if (found.items.length === request.limit || matchBytes >= MATCH_BYTES_MAX)
            return { ...found, next: before };
        }
        if ((bytes += payload.length) >= turnAt) {
          turnAt = bytes + BYTES_PER_TURN;
          await nextTurn();
        }
      }
    } while (found.scanned < SCAN_MESSAGES_MAX && bytes < SCAN_BYTES_MAX && performance.now() < deadline);
    return { ...found, next: before };
  }
}

function textsOf({ payload, metadata = {}, key = '', transactionId = '' }: StoredMessage): string[] {
  return [key, transactionId, ...Object.entries(metadata).flat(), payload.toString()];
}

/** Looks in any letter case, in a text as it is and as JSON reads it: Python writes Müller as `M\u00fcller`. */
function matcherFor(wanted: string): (text: string) => boolean {
  const folded = fold(wanted);
  return (text) =>
    fold(text).includes(folded) || (text.includes('\\') && fold(unescapeJson(text)).includes(folded));
}

/** Lower case alone has two sigmas, and upper case alone keeps ẞ apart from ß. */
function fold(text: string): string {
  return text.toLowerCase().toUpperCase();
}

/** One pass into one buffer, as `replace` would list every match first. */
function unescapeJson(text: string): string {
  const units = Buffer.allocUnsafe(2 * text.length);
  let size = 0;
  for (let at = 0; at < text.length; at++) {
    let unit = text.charCodeAt(at);
    if (text[at] === '\\') {
      const short = SHORT_ESCAPES.get(text[at + 1]);
      if (short) [unit, at] = [short.charCodeAt(0), at + 1];
      else if (UNICODE_ESCAPE.test(text.slice(at, at + 6)))
        [unit, at] = [parseInt(text.slice(at + 2, at + 6), 16), at + 5];
    }
    size = units.writeUInt16LE(unit, size);
  }
  return units.toString('utf16le', 0, size);
}
