import type { Backlog } from '../../../stats/stats.types';

export interface Counts {
  readonly total: number;
  readonly pending: number;
  readonly processing: number;
  readonly completed: number;
  readonly failed: number;
  /** Queen has no TTL, so its replies gain this key only when it matters. */
  readonly expired?: number;
  readonly deadLetter: number;
}

export function sumOf<Item>(items: readonly Item[], valueOf: (item: Item) => number): number {
  return items.reduce((sum, item) => sum + valueOf(item), 0);
}

export function groupBy<Item>(items: readonly Item[], keyOf: (item: Item) => string): Map<string, Item[]> {
  const groups = new Map<string, Item[]>();
  for (const item of items) {
    const key = keyOf(item);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  }
  return groups;
}

/** Stored messages. A dead letter is a copy, and no part of `total`. */
export function countsOf(parts: readonly (Backlog & { readonly deadLetters: number })[]): Counts {
  return {
    total: sumOf(parts, ({ counts }) => sumOf(Object.values(counts), Number)),
    pending: sumOf(parts, ({ counts }) => counts.pending),
    processing: sumOf(parts, ({ counts }) => counts.processing),
    completed: sumOf(parts, ({ counts }) => counts.complete),
    failed: sumOf(parts, ({ counts }) => counts.failed),
    expired: sumOf(parts, ({ counts }) => counts.expired) || undefined,
    deadLetter: sumOf(parts, ({ deadLetters }) => deadLetters),
  };
}

export function timeLagSeconds({ oldestPendingAgeMs }: Backlog): number {
  return Math.floor(oldestPendingAgeMs / 1000);
}

export function rounded(value: number): number {
  return Math.round(value * 100) / 100;
}
