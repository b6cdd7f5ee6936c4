const FIRST_MS = 10_000;
const GROWTH = 6;
const MAX_MS = 600_000;
const JITTER = 0.2;

/** The wait after a handler has thrown. Three attempts then outlast an outage of nearly a minute. */
export function retryBackoffMs(failedAttempts: number): number {
  return Math.round(Math.min(FIRST_MS * GROWTH ** failedAttempts, MAX_MS) * (1 - JITTER * Math.random()));
}
