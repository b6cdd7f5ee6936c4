import type { DeadLetter } from '../../../dead-letters/dead-letter.types';
import type { GroupState, StoredMessage } from '../../../queue/browse/browse.types';
import type { Topic } from '../../../topics/topic.entity';
import type { QueueOptions } from '../queue-options';
import { shownGroup } from '../wire/group-names';
import { messageSummary, type QueenStatus, queenStatusOf } from '../wire/message-summary';
import { payloadFields } from '../wire/splice';
import type {
  QueenDeadLetterDto,
  QueenListedMessageDto,
  QueenMessageBaseDto,
  QueenMessageDto,
  QueenModeDto,
} from './messages.dto';

const STATUS_IN_GROUP: Record<GroupState['status'], QueenStatus> = {
  pending: 'pending',
  processing: 'processing',
  complete: 'completed',
  skipped: 'completed',
  expired: 'expired',
  dead_lettered: 'dead_letter',
  failed: 'dead_letter',
};

export function isDeadLettered(message: StoredMessage): boolean {
  return queenStatusOf(message) === 'dead_letter';
}

export function storedPayload(key: string, { payload, unreadable }: StoredMessage): object {
  return unreadable ? { [key]: null, unreadable } : payloadFields(key, payload);
}

export function modeOf(groups: readonly { group: string }[]): QueenModeDto {
  const names = new Set(groups.map(({ group }) => group));
  const hasQueueMode = names.delete('');
  const [withNamed, without] = hasQueueMode ? ['hybrid', 'queue'] : ['bus', 'none'];
  return { hasQueueMode, busGroupsCount: names.size, type: names.size > 0 ? withNamed : without };
}

export function listedMessage(message: StoredMessage, topic: Topic): QueenListedMessageDto {
  const named = message.groups.filter(({ group }) => group !== '');
  const inQueueMode = message.groups.find(({ group }) => group === '');
  return {
    ...baseOf(message, topic),
    queueStatus: STATUS_IN_GROUP[inQueueMode?.status ?? 'pending'],
    busStatus: { consumedBy: named.filter(hasPassed).length, totalGroups: named.length },
    queuePriority: topic.priority,
  };
}

export function detailedMessage(
  message: StoredMessage,
  topic: Topic,
  options: QueueOptions,
): QueenMessageDto {
  const { leaseTime, retryLimit, retryDelay, ttl, priority } = options;
  const { groups, attempts } = message;
  return {
    ...baseOf(message, topic),
    isEncrypted: message.encrypted,
    errorMessage: message.lastError ?? null,
    retryCount: isDeadLettered(message) ? retriesIn(attempts) : attempts,
    queueConfig: { leaseTime, retryLimit, retryDelay, ttl, priority },
    mode: {
      ...modeOf(groups),
      consumedByGroups: groups.filter((state) => state.group && hasPassed(state)).length,
    },
    consumerGroups: groups.map((state) => ({
      name: shownGroup(state.group),
      consumed: hasPassed(state),
      leaseExpiresAt: leaseEndOf([state]),
    })),
    ...storedPayload('payload', message),
  };
}

export function deadLetterView(letter: DeadLetter, topic: Topic): QueenDeadLetterDto {
  const { message, originalId, partition } = letter;
  const createdAt = letter.createdAt.toISOString();
  const failedAt = letter.failedAt.toISOString();
  return {
    id: originalId,
    messageId: originalId,
    transactionId: letter.transactionId,
    partitionId: letter.partitionPublicId,
    queue: topic.name,
    queueName: topic.name,
    partition,
    partitionName: partition,
    namespace: topic.namespace,
    task: topic.task,
    consumerGroup: shownGroup(letter.group ?? ''),
    errorMessage: letter.error,
    retryCount: retriesIn(letter.attempts),
    traceId: message.traceId ?? null,
    producerSub: message.producer ?? null,
    createdAt,
    originalCreatedAt: createdAt,
    messageCreatedAt: createdAt,
    failedAt,
    movedToDlqAt: failedAt,
    ...storedPayload('data', message),
  };
}

/** From the dead letter alone, as the message that failed may be gone. */
export function listedDeadLetter(letter: DeadLetter, topic: Topic): QueenListedMessageDto {
  const { originalId: id, transactionId, partition, partitionPublicId } = letter;
  return {
    ...listedMessage({ ...letter.message, createdAt: letter.createdAt, groups: [] }, topic),
    id,
    transactionId,
    partition,
    partitionId: partitionPublicId ?? '',
    queuePath: `${topic.name}/${partition}`,
    status: 'dead_letter',
    queueStatus: letter.group ? 'pending' : 'dead_letter',
  };
}

function baseOf(message: StoredMessage, topic: Topic): QueenMessageBaseDto {
  return {
    ...messageSummary(message),
    namespace: topic.namespace,
    task: topic.task,
    traceId: message.traceId ?? null,
    producerSub: message.producer ?? null,
    leaseExpiresAt: leaseEndOf(message.groups),
  };
}

function hasPassed({ status }: GroupState): boolean {
  return status === 'complete' || status === 'dead_lettered' || status === 'skipped';
}

function leaseEndOf(groups: readonly GroupState[]): string | null {
  return groups.find(({ status }) => status === 'processing')?.dueAt?.toISOString() ?? null;
}

/** The last failure is followed by no retry. */
function retriesIn(attempts: number): number {
  return Math.max(0, attempts - 1);
}
