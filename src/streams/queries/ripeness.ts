// What the broker knows of the state that workers keep.
import { isObject } from '../../schemas/validation/json-values';

/** Its presence means that windows close by the events' own time, and not by the clock. */
export const WATERMARK_KEY = '__wm__';

/** The first part of a session's key, with its gap in seconds. */
const SESSION_TAG = /^sess:([\d.]+)/;

export function windowEndOf(value: Buffer): number | undefined {
  return numberIn(value, 'windowEnd');
}

/** When the window or the session that an entry accumulates is over, in epoch milliseconds. */
export function endOf({ key, value }: { key: string; value: Buffer }): number | undefined {
  const gapSeconds = SESSION_TAG.exec(key)?.[1];
  const lastEventMs = gapSeconds === undefined ? undefined : numberIn(value, 'lastEventTime');
  return lastEventMs === undefined ? windowEndOf(value) : lastEventMs + Number(gapSeconds) * 1000;
}

function numberIn(json: Buffer, name: string): number | undefined {
  const value: unknown = JSON.parse(json.toString());
  return isObject(value) && typeof value[name] === 'number' ? value[name] : undefined;
}
