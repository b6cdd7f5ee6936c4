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
    const pattern = patternFor(request.text);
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
        if (textsOf(message).some((text) => pattern.test(text))) {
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

/** The text in any letter case, as it is or as JSON encoders write it: Python's has `M\u00fcller` for Müller. */
function patternFor(text: string): RegExp {
  const inJson = JSON.stringify(text).slice(1, -1);
  const inAscii = inJson.replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  const literals = [...new Set([text, inJson, inAscii])].map((form) =>
    form.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'),
  );
  return new RegExp(literals.join('|'), 'i');
}
