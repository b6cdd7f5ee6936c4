import { BrokerError } from '../../../broker-error';
import type { StagedFilter, StagedMessage } from '../../../queue/staging/staging.types';
import { restTime } from '../rest-time';
import { parseOptionalTime } from './fields';
import { type EncodingQuery, type MessageDto, type MessagesQuery, toContentDto } from './messages.dto';

export function toStagedFilter(query: Partial<MessagesQuery>): StagedFilter {
  for (const field of ['group', 'search', 'cursor'] as const) {
    if (query[field] !== undefined)
      throw new BrokerError('invalid', `${field} does not apply to scheduled messages`);
  }
  const { topic, partition, key, id, transaction_id: transactionId } = query;
  const [from, to] = [parseOptionalTime('from', query.from), parseOptionalTime('to', query.to)];
  return { topic, partition, key, id, transactionId, from, to };
}

export function toScheduledDto(
  message: StagedMessage,
  maxAttempts: number,
  encoding: EncodingQuery,
): MessageDto {
  return {
    ...toContentDto(message, encoding),
    topic: message.topic,
    status: 'scheduled',
    retry_count: 0,
    max_retries: maxAttempts,
    created_at: restTime(message.createdAt),
    deliver_at: message.dueAt?.toISOString(),
    partition: message.partition,
    priority: message.priority,
    partition_id: '',
    transaction_id: message.transactionId ?? message.id,
    groups: [],
  };
}
