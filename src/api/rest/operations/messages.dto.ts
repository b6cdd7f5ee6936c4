import { ApiProperty, ApiPropertyOptional, IntersectionType } from '@nestjs/swagger';
import type { Caller } from '../../../auth/caller';
import { normalizeGroupName } from '../../../consumer-groups/group-names';
import {
  GROUP_STATUSES,
  type GroupStatus,
  MESSAGE_STATUSES,
  type MessageFilter,
  type StoredMessage,
  UNFINISHED,
} from '../../../queue/browse/browse.types';
import { firstIdIn } from '../../../queue/log/first-id';
import type { Counting } from '../../../queue/browse/message-browser';
import type { MessageContent } from '../../../queue/staging/staging.types';
import { isDeadLetterTopic } from '../../../topics/topic-names';
import { Priority } from '../priority-field';
import { restTime } from '../rest-time';
import { ANY_JSON } from '../results.dto';
import {
  Count,
  EXAMPLE_ID,
  optionalRestTime,
  OptionalTime,
  parseOptionalTime,
  QueryText,
  shownGroup,
  Time,
} from './fields';
import { SearchablePageDto, SearchQuery } from './search.dto';

const SHOWN_STATUSES = [...MESSAGE_STATUSES, 'scheduled'] as const;
export type ShownStatus = (typeof SHOWN_STATUSES)[number];

export class EncodingQuery {
  @QueryText('As text, which is the default, invalid UTF-8 becomes U+FFFD', ['text', 'base64'])
  payload_encoding?: 'text' | 'base64';
}

export class CountingQuery {
  @QueryText(
    'A costly `total` may be a little old. `exact` counts anew; `false` counts only as far as this page.',
    ['true', 'false', 'exact'],
  )
  count?: 'true' | 'false' | 'exact';
}

export class MessagesQuery extends IntersectionType(SearchQuery, EncodingQuery, CountingQuery) {
  @QueryText('Left out, it lists all topics')
  topic?: string;

  @QueryText(
    'Left out, it is every status but `complete`; in a search, every status. Scheduled messages are a list of their own, the first due first.',
    [...SHOWN_STATUSES, 'all'],
  )
  status?: ShownStatus | 'all';

  @QueryText('Makes the status and the retry count those of this group; `default` is the plain group')
  group?: string;

  @QueryText("A partition's name")
  partition?: string;

  @QueryText('The whole key')
  key?: string;

  @QueryText('Finds the message, whatever its status, and the dead letters and copies made of it')
  id?: string;

  @QueryText('Finds the message, whatever its status but `scheduled`')
  transaction_id?: string;

  @QueryText('Created at or after this RFC 3339 time')
  from?: string;

  @QueryText('Created before this RFC 3339 time')
  to?: string;
}

/** What a message and a dead letter have in common. */
export class ContentDto {
  @ApiProperty({ format: 'uuid', example: EXAMPLE_ID })
  id!: string;

  @ApiPropertyOptional({ example: 'order-7' })
  key?: string;

  @ApiProperty({ example: '{"id":7}' })
  payload!: string;

  @ApiPropertyOptional({ enum: ['base64'], description: 'Present if it was asked for' })
  payload_encoding?: 'base64';

  @Count('Bytes in the whole payload', 8)
  payload_size!: number;

  @ApiPropertyOptional({ description: 'True if this broker lacks the key that encrypted the payload' })
  payload_unreadable?: boolean;

  @ApiProperty({
    type: 'object',
    additionalProperties: { type: 'string' },
    nullable: true,
    example: { source: 'checkout' },
  })
  metadata!: Record<string, string> | null;

  @ApiPropertyOptional()
  trace_id?: string;

  @ApiPropertyOptional({ description: 'The user who published it' })
  producer?: string;
}

export class GroupStateDto {
  @ApiProperty({ description: '`default` is the plain group', example: 'billing' })
  group!: string;

  @ApiProperty({
    enum: GROUP_STATUSES,
    description: "`skipped`: before the group's start, or meant for another group",
  })
  status!: GroupStatus;

  @Count('Failed attempts so far')
  retry_count!: number;

  @ApiPropertyOptional({ example: 'card declined' })
  last_error?: string;

  @OptionalTime('The end of the lease, or the time of the retry')
  due_at?: string;

  @ApiPropertyOptional({
    description: 'Of the lease that holds it. Only for a caller who may consume as the group.',
  })
  receipt?: string;

  @ApiPropertyOptional({ ...ANY_JSON, description: 'What the consumer that holds it has reported' })
  progress?: unknown;

  @ApiPropertyOptional({ format: 'uuid' })
  dead_letter_id?: string;
}

export class MessageDto extends ContentDto {
  @ApiProperty({ example: 'orders' })
  topic!: string;

  @ApiProperty({ enum: SHOWN_STATUSES })
  status!: ShownStatus;

  @Count('Failed attempts, in the group that has had the most')
  retry_count!: number;

  @Count('Attempts in all; 0 is no limit', 3)
  max_retries!: number;

  @ApiPropertyOptional({ example: 'card declined' })
  last_error?: string;

  @OptionalTime()
  expires_at?: string;

  @Time()
  created_at!: string;

  @OptionalTime('Of a scheduled message')
  deliver_at?: string;

  @ApiPropertyOptional({ description: 'Of a dead letter' })
  original_topic?: string;

  @ApiPropertyOptional({
    description: 'Of a dead letter or a requeued copy; or the id that it had while scheduled',
    format: 'uuid',
  })
  original_id?: string;

  @OptionalTime('Of a dead letter')
  dlq_moved_at?: string;

  @ApiProperty({ example: 'Default' })
  partition!: string;

  @Priority()
  priority!: number;

  @ApiProperty({
    description: 'With `transaction_id`, it names the message for traces. Empty while scheduled.',
  })
  partition_id!: string;

  @ApiProperty({ description: "The publisher's, or else the message's id", example: EXAMPLE_ID })
  transaction_id!: string;

  @ApiProperty({ type: [GroupStateDto] })
  groups!: GroupStateDto[];
}

export class MessagePageDto extends SearchablePageDto {
  @ApiProperty({ type: [MessageDto] })
  items!: MessageDto[];
}

export function toCounting({ count }: CountingQuery): Counting {
  return { counted: count !== 'false', exact: count === 'exact' };
}

export function toMessageFilter(query: Partial<MessagesQuery>): MessageFilter {
  const { topic, group, id, transaction_id: transactionId } = query;
  const status = query.status ?? ((id ?? transactionId ?? query.search) ? 'all' : undefined);
  return {
    topics: topic === undefined ? undefined : [topic],
    statuses:
      status === 'all'
        ? MESSAGE_STATUSES
        : status
          ? MESSAGE_STATUSES.filter((each) => each === status)
          : UNFINISHED,
    group: group && normalizeGroupName(group),
    partition: query.partition,
    key: query.key,
    ids: id === undefined ? undefined : [id],
    transactionId,
    from: parseOptionalTime('from', query.from),
    to: parseOptionalTime('to', query.to),
  };
}

export function toContentDto(
  message: MessageContent,
  { payload_encoding: encoding }: EncodingQuery,
): Readonly<ContentDto> {
  return {
    id: message.id,
    key: message.key,
    payload: message.payload.toString(encoding === 'base64' ? 'base64' : 'utf8'),
    payload_encoding: encoding === 'base64' ? encoding : undefined,
    payload_size: message.payloadSize,
    payload_unreadable: message.unreadable || undefined,
    metadata: message.metadata ?? null,
    trace_id: message.traceId,
    producer: message.producer,
  };
}

export function toMessageDto(
  message: StoredMessage,
  maxAttempts: number,
  encoding: EncodingQuery,
  caller: Caller,
): MessageDto {
  const { partition, origin } = message;
  const deadLetter = isDeadLetterTopic(partition.topic) ? origin : undefined;
  return {
    ...toContentDto(message, encoding),
    topic: partition.topic,
    status: message.status,
    retry_count: message.attempts,
    max_retries: maxAttempts,
    last_error: message.lastError || undefined,
    expires_at: optionalRestTime(message.expiresAt),
    created_at: restTime(message.createdAt),
    original_topic: deadLetter?.topic,
    original_id: firstIdIn(origin),
    dlq_moved_at: deadLetter && restTime(message.createdAt),
    partition: partition.name,
    priority: partition.priority,
    partition_id: partition.publicId,
    transaction_id: message.transactionId ?? message.id,
    groups: message.groups.map((state) => ({
      group: shownGroup(state.group),
      status: state.status,
      retry_count: state.attempts,
      last_error: state.lastError || undefined,
      due_at: optionalRestTime(state.dueAt),
      receipt:
        state.status === 'processing' && caller.mayConsume(partition.topic, state.group)
          ? state.receipt
          : undefined,
      progress: state.progress && (JSON.parse(state.progress) as unknown),
      dead_letter_id: state.deadLetterId,
    })),
  };
}
