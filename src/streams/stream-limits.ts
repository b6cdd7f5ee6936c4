import { BrokerError } from '../broker-error';

export const QUERIES_MAX = 10_000;
/** Well within what fits into an index entry. */
export const STATE_KEY_BYTES_MAX = 2000;
/** For one query and partition. A worker reads them all in every cycle. */
export const STATE_KEYS_MAX = 100_000;

export const WINDOW_STREAMS_MAX = 10_000;
export const WINDOW_TOPICS_MAX = 100;
/** For one stream. */
export const WINDOW_GROUPS_MAX = 1000;
export const WINDOW_DURATION_MS_MIN = 100;

export function requireRoom(what: string, count: number, countMax: number): void {
  if (count >= countMax) throw new BrokerError('precondition', `there can be at most ${countMax} ${what}`);
}
