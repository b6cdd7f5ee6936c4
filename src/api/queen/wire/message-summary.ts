import type { StoredMessage } from '../../../queue/browse/browse.types';

export const QUEEN_STATUSES = ['pending', 'processing', 'completed', 'dead_letter', 'expired'] as const;
export type QueenStatus = (typeof QUEEN_STATUSES)[number];

type MessageSummary = Record<
  'id' | 'transactionId' | 'partitionId' | 'queuePath' | 'queue' | 'partition' | 'status' | 'createdAt',
  string
>;

/** A message that any group gave up on is a dead letter. */
export function queenStatusOf({ status, groups }: StoredMessage): QueenStatus {
  if (groups.some((group) => group.status === 'dead_lettered' || group.status === 'failed'))
    return 'dead_letter';
  return status === 'pending' || status === 'processing' || status === 'expired' ? status : 'completed';
}

/** The keys that every listing of messages has. */
export function messageSummary(message: StoredMessage): MessageSummary {
  const { id, partition } = message;
  return {
    id,
    transactionId: message.transactionId ?? id,
    partitionId: partition.publicId,
    queuePath: `${partition.topic}/${partition.name}`,
    queue: partition.topic,
    partition: partition.name,
    status: queenStatusOf(message),
    createdAt: message.createdAt.toISOString(),
  };
}
