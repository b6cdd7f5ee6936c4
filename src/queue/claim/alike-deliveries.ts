import type { Delivery } from '../queue.types';

/** Whether a consumer sees no difference but in their ids and payloads, so that a door can encode the rest once. */
export function isAlike(left: Delivery, right: Delivery): boolean {
  return (
    left.partition === right.partition &&
    left.createdAtMs === right.createdAtMs &&
    left.attempts === right.attempts &&
    left.metadata === right.metadata &&
    left.key === right.key &&
    left.traceId === right.traceId &&
    left.producer === right.producer
  );
}
