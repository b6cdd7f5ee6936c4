/** Offsets from the first up to, but without, the second. */
export type Run = readonly [first: number, end: number];

/** Reads PostgreSQL's text for an `int8multirange` whose ranges are bounded. */
export function parseRuns(multirange: string): Run[] {
  return [...multirange.matchAll(/\[(\d+),(\d+)\)/g)].map(([, first, end]) => [Number(first), Number(end)]);
}

export function formatRuns(runs: readonly Run[]): string {
  return `{${runs.map(([first, end]) => `[${first},${end})`).join(',')}}`;
}

/** Some offsets of one partition. */
export interface Slice {
  readonly topicId: number;
  readonly partitionId: number;
  readonly runs: readonly Run[];
}
