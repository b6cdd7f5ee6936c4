import type { Delivery } from '../queue.types';

/** Whether two of a claim differ at most in ids, partition name and payload, so that a door can encode the rest once. */
export function isAlike(left: Delivery, right: Delivery): boolean {
  return (
    left.createdAtMs === right.createdAtMs &&
    left.attempts === right.attempts &&
    left.metadata === right.metadata &&
    left.partition.priority === right.partition.priority &&
    left.key === right.key &&
    left.traceId === right.traceId &&
    left.producer === right.producer
  );
}
