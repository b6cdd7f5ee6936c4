import { setTimeout as sleep } from 'node:timers/promises';

/** Waits that long, or until the signal. */
export async function pause(ms: number, signal: AbortSignal): Promise<void> {
  if (ms > 0) await sleep(Math.ceil(ms), undefined, { signal }).catch(() => undefined);
}
