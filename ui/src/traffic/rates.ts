import type { Throughput, Traffic } from '../api/types';

/** Messages a second. */
export interface Rate {
  atMs: number;
  published: number;
  acked: number;
  nacked: number;
}

export const SERIES = [
  { key: 'published', label: 'Published', color: 'indigo' },
  { key: 'acked', label: 'Acked', color: 'teal' },
  { key: 'nacked', label: 'Failed attempts', color: 'red' },
] as const;

/** A rate over less time than this mostly shows when counts were written. */
const SHORTEST_SPAN_MS = 10_000;

function rateOf(atMs: number, spanMs: number, count: (key: (typeof SERIES)[number]['key']) => number): Rate {
  // Deleting a topic lowers the totals.
  const perSecond = (messages: number): number => (Math.max(messages, 0) * 1000) / spanMs;
  return {
    atMs,
    published: perSecond(count('published')),
    acked: perSecond(count('acked')),
    nacked: perSecond(count('nacked')),
  };
}

export function ratesOfBuckets({ points, bucket_seconds: seconds, totals }: Throughput): Rate[] {
  return points.flatMap((point) => {
    const atMs = Date.parse(point.at);
    const spanMs = Math.min(seconds * 1000, Date.parse(totals.at) - atMs);
    return spanMs < SHORTEST_SPAN_MS ? [] : rateOf(atMs, spanMs, (key) => point[key]);
  });
}

/** From readings of the running totals, oldest first. */
export function ratesOfReadings(readings: Traffic[]): Rate[] {
  return readings.flatMap((reading) => {
    const atMs = Date.parse(reading.at);
    const earlier = readings.findLast(({ at }) => Date.parse(at) <= atMs - SHORTEST_SPAN_MS);
    return earlier ? rateOf(atMs, atMs - Date.parse(earlier.at), (key) => reading[key] - earlier[key]) : [];
  });
}
