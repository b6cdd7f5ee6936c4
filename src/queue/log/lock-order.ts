import type { Partition } from '../../topics/partition.entity';

/** Every statement takes partitions and their cursors in this order, which rules out deadlock. */
export function inLockOrder(left: Partition, right: Partition): number {
  return left.topicId - right.topicId || left.id - right.id;
}
