import type { Delivery } from './delivery';
import { QueueTiError } from './errors';

/** Runs a handler, and stops waiting for it after `timeoutMs`, which fails its messages. It cannot be stopped. */
export async function withinTime(
  timeoutMs: number,
  deliveries: readonly Delivery[],
  handle: () => unknown,
): Promise<unknown> {
  let timer: NodeJS.Timeout | undefined;
  const timedOut = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      const timeout = new QueueTiError('DEADLINE_EXCEEDED', `the handler timed out after ${timeoutMs} ms`, {
        reason: 'handler_timeout',
      });
      reject(timeout);
      for (const delivery of deliveries) delivery.timeOut(timeout);
    }, timeoutMs);
  });
  try {
    return await Promise.race([handle(), timedOut]);
  } finally {
    clearTimeout(timer);
  }
}
