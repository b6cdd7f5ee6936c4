import { createHash } from 'node:crypto';
import { applyDecorators } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional, IntersectionType } from '@nestjs/swagger';
import {
  ArrayMaxSize,
  ArrayNotEmpty,
  IsBoolean,
  IsOptional,
  IsString,
  Matches,
  ValidateIf,
} from 'class-validator';
import { normalizeGroupName } from '../../../consumer-groups/group-names';
import type { DeadLetter, DeadLetterFilter, ErrorCount } from '../../../dead-letters/dead-letter.types';
import { firstIdIn } from '../../../queue/log/first-id';
import { OptionalText } from '../optional-fields';
import { Priority } from '../priority-field';
import { restTime } from '../rest-time';
import { Count, parseOptionalTime, QueryInteger, QueryText, shownGroup, Time } from './fields';
import { ContentDto, CountingQuery, EncodingQuery, toContentDto } from './messages.dto';
import { SearchablePageDto, SearchQuery } from './search.dto';

const IDS_MAX = 1000;

export function MessageIds(description: string): PropertyDecorator {
  return applyDecorators(
    ApiPropertyOptional({ type: [String], minItems: 1, maxItems: IDS_MAX, description }),
    ValidateIf((_body, value) => value !== undefined),
    ArrayNotEmpty(),
    ArrayMaxSize(IDS_MAX),
    IsString({ each: true }),
  );
}

export class DeadLetterFilterDto {
  @ApiPropertyOptional({ example: 'orders' })
  @QueryText('The topic where they failed. Left out, it is every permitted topic.')
  topic?: string | null;

  @QueryText('The group that failed them; `default` is the plain group')
  group?: string | null;

  @QueryText('The partition where they failed')
  partition?: string | null;

  @OptionalText('The whole error text. Empty matches those that have none.')
  error?: string | null;

  @OptionalText('In place of `error`, which can be too long for a URL: its digest, from the list of errors')
  @Matches(/^[\da-f]{64}$/, { message: 'error_digest must be 64 hexadecimal digits' })
  error_digest?: string | null;

  @QueryText("A dead letter's id, or the original's")
  id?: string | null;

  @QueryText('The whole key')
  key?: string | null;

  @QueryText('Failed at or after this RFC 3339 time')
  from?: string | null;

  @QueryText('Failed before this RFC 3339 time')
  to?: string | null;
}

export class DeadLettersQuery extends IntersectionType(
  DeadLetterFilterDto,
  SearchQuery,
  EncodingQuery,
  CountingQuery,
) {}

export class DeadLetterErrorsQuery extends DeadLetterFilterDto {
  @QueryInteger('The most errors to list', 1, 1000, 100)
  limit: number = 100;
}

export class DeadLetterSelectionDto extends DeadLetterFilterDto {
  @MessageIds('Of dead letters, or of the originals')
  ids?: string[] | null;

  @ApiPropertyOptional({ type: Boolean, description: 'Must be true if neither `topic` nor `ids` is given' })
  @IsOptional()
  @IsBoolean()
  all?: boolean | null;
}

export class RequeueTargetDto {
  @OptionalText(
    'The group that gets dead letters in place of the one that failed them. Needed if that one has been removed.',
  )
  to_group?: string | null;
}

export class DeadLetterRequeueDto extends IntersectionType(DeadLetterSelectionDto, RequeueTargetDto) {}

export class DeadLetterDto extends ContentDto {
  @ApiProperty({ format: 'uuid', description: 'The id of the message that failed' })
  original_id!: string;

  @ApiProperty({ description: 'Where it failed', example: 'orders' })
  topic!: string;

  @ApiProperty({ example: 'Default' })
  partition!: string;

  @Priority('The one that it failed with, and gets again on requeue')
  priority!: number;

  @ApiPropertyOptional({
    format: 'uuid',
    description: 'With `transaction_id`, it names the original for traces',
  })
  partition_id?: string;

  @ApiProperty({ description: "The publisher's, or else the original's id" })
  transaction_id!: string;

  @ApiPropertyOptional({ description: 'Absent if no group owed the message', example: 'billing' })
  group?: string;

  @ApiProperty({ example: 'card declined' })
  error!: string;

  @Count('Failed attempts in all', 3)
  attempts!: number;

  @Time('Of the original')
  created_at!: string;

  @Time()
  failed_at!: string;
}

export class DeadLetterPageDto extends SearchablePageDto {
  @ApiProperty({ type: [DeadLetterDto] })
  items!: DeadLetterDto[];
}

export class ErrorCountDto {
  @ApiProperty({ example: 'orders' })
  topic!: string;

  @ApiProperty({ example: 'card declined' })
  error!: string;

  @ApiProperty({ description: 'The SHA-256 of `error` in UTF-8, in hex' })
  error_digest!: string;

  @Count(undefined, 12)
  count!: number;

  @ApiProperty({ type: [String], example: ['billing'] })
  groups!: string[];

  @Time()
  first_failed_at!: string;

  @Time()
  last_failed_at!: string;
}

export class ErrorCountsDto {
  @ApiProperty({ type: [ErrorCountDto] })
  items!: ErrorCountDto[];

  @Count('Pairs of topic and error, of which `items` has up to `limit`', 1)
  total!: number;

  @Count('Dead letters counted, which is at most 100,000', 12)
  examined!: number;
}

export class RequeuedDto {
  @Count(undefined, 12)
  requeued!: number;
}

export class DiscardedDto {
  @Count(undefined, 12)
  discarded!: number;
}

export function targetGroupOf({ to_group: name }: RequeueTargetDto): string | undefined {
  return name ? normalizeGroupName(name) : undefined;
}

export function toDeadLetterFilter(dto: DeadLetterFilterDto): DeadLetterFilter {
  return {
    group: dto.group ? normalizeGroupName(dto.group) : undefined,
    partition: dto.partition ?? undefined,
    error: dto.error ?? undefined,
    errorDigest: dto.error_digest ?? undefined,
    ids: dto.id ? [dto.id] : undefined,
    key: dto.key ?? undefined,
    from: parseOptionalTime('from', dto.from),
    to: parseOptionalTime('to', dto.to),
  };
}

export function toDeadLetterDto(letter: DeadLetter, encoding: EncodingQuery): DeadLetterDto {
  return {
    ...toContentDto(letter.message, encoding),
    original_id: firstIdIn(letter.message.origin) ?? letter.originalId,
    topic: letter.topic,
    partition: letter.partition,
    priority: letter.priority,
    partition_id: letter.partitionPublicId ?? undefined,
    transaction_id: letter.transactionId,
    group: letter.group === null ? undefined : shownGroup(letter.group),
    error: letter.error,
    attempts: letter.attempts,
    created_at: restTime(letter.createdAt),
    failed_at: restTime(letter.failedAt),
  };
}

export function toErrorCountDto({
  topic,
  error,
  count,
  groups,
  firstFailedAt,
  lastFailedAt,
}: ErrorCount): ErrorCountDto {
  return {
    topic,
    error,
    error_digest: createHash('sha256').update(error).digest('hex'),
    count,
    groups: groups.map(shownGroup),
    first_failed_at: restTime(firstFailedAt),
    last_failed_at: restTime(lastFailedAt),
  };
}
