import { isUtf8 } from 'node:buffer';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { IsBoolean, IsIn, IsInt, IsOptional, IsString, ValidateBy } from 'class-validator';
import { BrokerError } from '../../broker-error';
import { firstIdIn } from '../../queue/log/first-id';
import type { Claim, NewMessage } from '../../queue/queue.types';
import { isDeadLetterTopic } from '../../topics/topic-names';
import { parseTime } from './operations/fields';
import { INT32_MIN, OptionalInteger, OptionalText } from './optional-fields';
import { OptionalPriority, Priority } from './priority-field';
import { restTime } from './rest-time';
import { isStringMap } from './rest-validation.pipe';
import { type After, ANY_JSON, OptionalAfter, toParentReferences } from './results.dto';

const ENCODINGS = ['text', 'base64'] as const;
type Encoding = (typeof ENCODINGS)[number];

const EXAMPLE_ID = '00000000-0100-8000-8000-0001b3c1a2f4';
const EXAMPLE_RECEIPT = '6f1c1c0e-52f3-4b0a-9d53-0c6f4f2f7a11';
const STRING_MAP = { type: 'object', additionalProperties: { type: 'string' } } as const;

export class EnqueueDto {
  @ApiProperty({ example: 'orders' })
  @IsString()
  topic!: string;

  @ApiProperty({ description: 'Stored as it is, unless `payload_encoding` is base64', example: '{"id":7}' })
  @IsString()
  payload!: string;

  @ApiPropertyOptional({ enum: ENCODINGS, default: 'text' })
  @IsOptional()
  @IsIn(ENCODINGS)
  payload_encoding?: Encoding | null;

  @ApiPropertyOptional({ ...STRING_MAP, example: { source: 'checkout' } })
  @IsOptional()
  @ValidateBy({
    name: 'isStringMap',
    validator: { validate: isStringMap, defaultMessage: () => 'metadata must be an object of strings' },
  })
  metadata?: Record<string, string> | null;

  @OptionalText('Overwrites the message with this key if no group has been handed it yet')
  key?: string | null;

  @OptionalText('An ordered lane of the topic', 'Default')
  partition?: string | null;

  @OptionalPriority()
  priority?: number | null;

  @OptionalText('A repeat of this id in the partition is stored once')
  transaction_id?: string | null;

  @ApiPropertyOptional({
    type: 'integer',
    nullable: true,
    minimum: 0,
    description:
      'Deliver it after this long. With a key, it replaces the scheduled message that has the key.',
  })
  @IsOptional()
  @IsInt()
  delay_ms?: number | null;

  @OptionalText('The same, at an RFC 3339 time with an offset. A past time means now.')
  deliver_at?: string | null;

  @OptionalAfter()
  after?: After | null;

  @ApiPropertyOptional({
    type: 'integer',
    nullable: true,
    minimum: 1,
    description:
      'It becomes a dead letter if `after` still holds it after this long. Left out, it is seven days.',
  })
  @IsOptional()
  @IsInt()
  after_timeout_ms?: number | null;
}

export class EnqueuedDto {
  @ApiProperty({ format: 'uuid', example: EXAMPLE_ID })
  id!: string;

  @ApiPropertyOptional({ description: 'True if the transaction id was known; `id` then names the original' })
  duplicate?: boolean;
}

export class DequeueDto {
  @ApiProperty({ example: 'orders' })
  @IsString()
  topic!: string;

  @OptionalInteger('The most messages to claim; 0 means 1', 10)
  count?: number | null;

  @OptionalInteger("0 or less means the topic's timeout", 30, INT32_MIN)
  visibility_timeout_seconds?: number | null;

  @OptionalText('A registered group; empty for the plain group', '')
  consumer_group?: string | null;

  @OptionalText('Read this partition only', '')
  partition?: string | null;

  @OptionalInteger('Wait up to this long, at most five minutes, for a first message', 0)
  wait_ms?: number | null;

  @ApiPropertyOptional({
    enum: ENCODINGS,
    description:
      'Left out, only a payload that is not UTF-8 comes as base64. As text, such bytes become U+FFFD.',
  })
  @IsOptional()
  @IsIn(ENCODINGS)
  payload_encoding?: Encoding | null;
}

export class AckDto {
  @OptionalText('The group that claimed the message', '')
  consumer_group?: string | null;

  @OptionalText('The call is refused unless this lease still holds the message', '')
  receipt?: string | null;
}

export class AckWithResultDto extends AckDto {
  /** The validation pipe has made JSON text of it. */
  @ApiPropertyOptional({
    ...ANY_JSON,
    description: 'Any JSON, to keep as the result. The topic needs `result_ttl_seconds`.',
  })
  @IsOptional()
  result?: string | null;
}

export class ProgressDto extends AckDto {
  /** The validation pipe has made JSON text of it. */
  @ApiProperty({ ...ANY_JSON, description: 'Any JSON but null, up to 4 KiB', example: 40 })
  @IsString({ message: 'progress is required' })
  progress!: string;
}

export class NackDto extends AckDto {
  @OptionalText('Kept as `last_error`', 'card declined')
  error?: string | null;

  @ApiPropertyOptional({
    type: Boolean,
    description: 'Hand the message back without costing an attempt',
    example: false,
  })
  @IsOptional()
  @IsBoolean()
  release?: boolean | null;

  @OptionalInteger('The message returns after this long, whatever retry delay the topic has')
  retry_after_ms?: number | null;

  @OptionalInteger('The same, but only if neither the topic nor the broker sets a retry delay')
  default_retry_after_ms?: number | null;

  @ApiPropertyOptional({
    type: Boolean,
    description: 'Give up at once, as after the last attempt',
    example: false,
  })
  @IsOptional()
  @IsBoolean()
  dead_letter?: boolean | null;
}

export class DeliveryDto {
  @ApiProperty({ format: 'uuid', example: EXAMPLE_ID })
  id!: string;

  @ApiProperty({ example: 'orders' })
  topic!: string;

  @ApiPropertyOptional({ example: 'order-7' })
  key?: string;

  @ApiProperty({ example: '{"id":7}' })
  payload!: string;

  @ApiPropertyOptional({
    enum: ['base64'],
    description: 'Present if it was asked for, or the payload is not UTF-8',
  })
  payload_encoding?: 'base64';

  @ApiProperty({ ...STRING_MAP, nullable: true, example: { source: 'checkout' } })
  metadata!: Record<string, string> | null;

  @ApiProperty({ enum: ['processing'] })
  status!: 'processing';

  @ApiProperty({ type: 'integer', description: 'Failed attempts so far in this group', example: 0 })
  retry_count!: number;

  @ApiProperty({ type: 'integer', description: 'Attempts in all; 0 is no limit', example: 3 })
  max_retries!: number;

  @ApiPropertyOptional({ example: 'card declined' })
  last_error?: string;

  @ApiPropertyOptional({ format: 'date-time', example: '2026-05-05T12:00:00Z' })
  expires_at?: string;

  @ApiProperty({ format: 'date-time', example: '2026-05-04T12:00:00Z' })
  created_at!: string;

  @ApiPropertyOptional({ description: 'Of a dead letter' })
  original_topic?: string;

  @ApiPropertyOptional({
    description: 'Of a dead letter or a copy; or the id that its delayed publish returned',
    format: 'uuid',
  })
  original_id?: string;

  @ApiPropertyOptional({ description: 'Of a dead letter', format: 'date-time' })
  dlq_moved_at?: string;

  @ApiProperty({ example: 'Default' })
  partition!: string;

  @Priority()
  priority!: number;

  @ApiPropertyOptional({ example: 'checkout-7' })
  transaction_id?: string;

  @ApiProperty({
    description: 'Names the lease. Messages claimed together share it.',
    example: EXAMPLE_RECEIPT,
  })
  receipt!: string;
}

export class DequeuedDto {
  @ApiProperty({ type: [DeliveryDto] })
  messages!: DeliveryDto[];
}

export function toNewMessage(body: EnqueueDto): NewMessage {
  return {
    topic: body.topic,
    partition: body.partition ?? undefined,
    priority: body.priority ?? undefined,
    payload: body.payload_encoding === 'base64' ? fromBase64(body.payload) : fromText(body.payload),
    metadata: body.metadata ?? undefined,
    key: body.key ?? undefined,
    transactionId: body.transaction_id ?? undefined,
    after: toParentReferences(body.after),
    afterTimeoutMs: body.after_timeout_ms ?? undefined,
    delayMs: body.delay_ms ?? undefined,
    deliverAt: typeof body.deliver_at === 'string' ? parseTime('deliver_at', body.deliver_at) : undefined,
  };
}

function fromText(text: string): Buffer {
  if (/\p{Surrogate}/u.test(text)) {
    throw new BrokerError(
      'invalid',
      'payload must be valid Unicode; send other bytes with payload_encoding base64',
    );
  }
  return Buffer.from(text);
}

/** Node's decoder skips what it does not understand, so the result is checked against the text. */
function fromBase64(text: string): Buffer {
  const bytes = Buffer.from(text, 'base64');
  const digits = text.replace(/\s/g, '').replace(/={1,2}$/, '');
  if (/[^\w+/-]/.test(digits) || digits.length !== Math.ceil((bytes.length * 4) / 3)) {
    throw new BrokerError('invalid', 'payload is not valid base64');
  }
  return bytes;
}

export function toDeliveryDtos(
  { deliveries, receipt, maxAttempts }: Claim,
  encoding?: Encoding | null,
): DeliveryDto[] {
  return deliveries.map((delivery) => {
    const { partition, origin, expiresAtMs } = delivery;
    const base64 = encoding ? encoding === 'base64' : !isUtf8(delivery.payload);
    const createdAt = restTime(new Date(delivery.createdAtMs));
    const deadLetter = isDeadLetterTopic(partition.topic) ? origin : undefined;
    return {
      id: delivery.id,
      topic: partition.topic,
      key: delivery.key,
      payload: delivery.payload.toString(base64 ? 'base64' : 'utf8'),
      payload_encoding: base64 ? 'base64' : undefined,
      metadata: delivery.metadata ?? null,
      status: 'processing',
      retry_count: delivery.attempts,
      max_retries: maxAttempts,
      last_error: [delivery.lastError, origin?.error].find(Boolean),
      expires_at: expiresAtMs === undefined ? undefined : restTime(new Date(expiresAtMs)),
      created_at: createdAt,
      original_topic: deadLetter?.topic,
      original_id: firstIdIn(origin),
      dlq_moved_at: deadLetter && createdAt,
      partition: partition.name,
      priority: partition.priority,
      transaction_id: delivery.transactionId,
      receipt,
    };
  });
}
