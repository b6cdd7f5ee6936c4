import type { StoredMessage } from '../../../queue/browse/browse.types';

export type QueenStatus = 'pending' | 'processing' | 'completed' | 'dead_letter';

/** A message that any group gave up on is a dead letter. One past its TTL is done with, as if completed. */
export function queenStatusOf({ status, groups }: StoredMessage): QueenStatus {
  if (groups.some((group) => group.status === 'dead_lettered' || group.status === 'failed'))
    return 'dead_letter';
  return status === 'pending' || status === 'processing' ? status : 'completed';
}

/** The keys that every listing of messages has. */
export function messageSummary(message: StoredMessage): object {
  const { id, partition } = message;
  return {
    id,
    transactionId: message.transactionId ?? id,
    partitionId: partition.publicId,
    queuePath: `${partition.topic}/${partition.name}`,
    queue: partition.topic,
    partition: partition.name,
    status: queenStatusOf(message),
    createdAt: message.createdAt,
  };
}
