import { applyDecorators } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional, OmitType } from '@nestjs/swagger';
import { IsArray, IsIn, IsNotEmpty, IsString, IsOptional, ValidateIf } from 'class-validator';
import { type ArchivedMessage, UNFINISHED } from '../../../queue/browse/browse.types';
import { OptionalText } from '../optional-fields';
import { restTime } from '../rest-time';
import { Count, EXAMPLE_ID, Time } from './fields';
import type { ShownStatus } from './messages.dto';
import { PageDto } from './paging.dto';

const PURGEABLE = [...UNFINISHED, 'scheduled'];
const SEEK_TARGETS = ['start', 'end', 'time'] as const;

/** Empty or null is refused, as dropping a condition would widen the action. */
function Narrowing(description: string): PropertyDecorator {
  return applyDecorators(
    ApiPropertyOptional({ type: String, description, minLength: 1 }),
    ValidateIf((_body, value) => value !== undefined),
    IsString(),
    IsNotEmpty(),
  );
}

/** The filters of `GET /api/messages`. */
export class NarrowingDto {
  @Narrowing('Only what has the status in this group; `default` is the plain group')
  group?: string;

  @Narrowing('Only in this partition')
  partition?: string;

  @Narrowing('Only with this key')
  key?: string;

  @Narrowing('Only this message, and the copies made of it')
  id?: string;

  @Narrowing('Only with this transaction id')
  transaction_id?: string;
}

export class PurgeDto extends NarrowingDto {
  @ApiPropertyOptional({
    enum: PURGEABLE,
    isArray: true,
    description: 'Left out or empty, it means pending, processing, expired and, without a group, scheduled',
    example: ['expired'],
  })
  @IsOptional()
  @IsIn(PURGEABLE, { each: true })
  @IsArray()
  statuses?: ShownStatus[] | null;
}

export class DeletedDto {
  @Count(undefined, 12)
  deleted!: number;
}

export class RequeueFailedDto extends OmitType(NarrowingDto, ['group']) {
  @OptionalText('Left out, it is every group; `default` is the plain group', 'billing')
  group?: string | null;
}

export class SeekDto {
  @ApiProperty({ enum: SEEK_TARGETS, description: '`start` is the oldest message that is still stored' })
  @IsIn(SEEK_TARGETS)
  to!: (typeof SEEK_TARGETS)[number];

  @OptionalText('With `time`: the group goes on with what was created at or after this RFC 3339 time')
  time?: string | null;

  @OptionalText('Move it in this partition only', '')
  partition?: string | null;
}

export class SoughtDto {
  @Count('Partitions in which the group was moved', 1)
  partitions!: number;
}

export class ReplayDto {
  @OptionalText(
    'Replay what was acked at or after this RFC 3339 time. By default, the start of the window.',
    '',
  )
  from_time?: string | null;
}

export class ReplayedDto {
  @ApiProperty({ example: 'orders' })
  topic!: string;

  @Count(undefined, 12)
  enqueued!: number;

  @ApiProperty({ description: 'In UTC; empty if none was given', example: '2026-05-04T12:00:00Z' })
  from_time!: string;
}

export class TrimQuery {
  @Time('Messages last acked before this leave the archive')
  @IsString()
  before!: string;
}

export class ArchivedDto {
  @ApiProperty({ format: 'uuid', example: EXAMPLE_ID })
  id!: string;

  @ApiProperty({ example: 'orders' })
  topic!: string;

  @ApiPropertyOptional({ example: 'order-7' })
  key?: string;

  @ApiProperty({ format: 'byte', description: 'Base64', example: 'eyJpZCI6N30=' })
  payload!: string;

  @Count('Bytes in the whole payload', 8)
  payload_size!: number;

  @Count('Failed attempts of the group that acked it last')
  retry_count!: number;

  @ApiPropertyOptional({ description: 'Of a dead letter' })
  original_topic?: string;

  @Time()
  created_at!: string;

  @Time()
  acked_at!: string;
}

export class ArchivePageDto extends PageDto {
  @ApiProperty({ type: [ArchivedDto] })
  items!: ArchivedDto[];
}

export function toArchivedDto(message: ArchivedMessage): ArchivedDto {
  return {
    id: message.id,
    topic: message.partition.topic,
    key: message.key,
    payload: message.payload.toString('base64'),
    payload_size: message.payloadSize,
    retry_count: message.attempts,
    original_topic: message.origin?.topic,
    created_at: restTime(message.createdAt),
    acked_at: restTime(message.ackedAt),
  };
}
