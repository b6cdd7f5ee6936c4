import { BrokerError } from '../../broker-error';
import type { NewMessage } from '../queue.types';

const DELAY_MAX_MS = 3650 * 86_400_000;

/** Whether a message goes to staging instead of the log. With neither a delay nor a time, it gets no due time. */
export function isDeferred({ buffered, delayMs, deliverAt, parents }: NewMessage): boolean {
  return (
    buffered === true ||
    parents !== undefined ||
    deliverAt !== undefined ||
    (delayMs !== undefined && delayMs > 0)
  );
}

export function checkDeferral({ delayMs, deliverAt }: NewMessage): void {
  if (delayMs !== undefined && deliverAt !== undefined) {
    throw new BrokerError('invalid', 'give delay_ms or deliver_at, not both');
  }
  if (delayMs !== undefined && !(Number.isInteger(delayMs) && delayMs >= 0 && delayMs <= DELAY_MAX_MS)) {
    throw new BrokerError('invalid', `delay_ms must be a whole number from 0 to ${DELAY_MAX_MS} (ten years)`);
  }
  if (deliverAt !== undefined && !(deliverAt.getTime() <= Date.now() + DELAY_MAX_MS)) {
    throw new BrokerError('invalid', 'deliver_at must be a time at most ten years from now');
  }
}
