import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { AUDIT_ACTIONS, type AuditAction } from '../../audit/audit-actions';
import type { AuditRecord } from '../../audit/audit-record.entity';
import { Count, QueryText, Time } from './operations/fields';
import { PageDto, PagingQuery } from './operations/paging.dto';

export class AuditQuery extends PagingQuery {
  @QueryText('The name that the user had when they made the change')
  user?: string;

  @QueryText('Covers its dead letters too')
  topic?: string;

  @QueryText('What was done', AUDIT_ACTIONS)
  action?: AuditAction;

  @QueryText('RFC 3339, inclusive')
  from?: string;

  @QueryText('RFC 3339, exclusive')
  to?: string;
}

export class AuditRecordDto {
  @Count(undefined, 1)
  id!: number;

  @Time()
  at!: string;

  @ApiPropertyOptional({ example: 'alice', description: 'Absent with auth off, and outside a call' })
  user?: string;

  @ApiPropertyOptional({ format: 'uuid', example: '7d0c1b52-5d0e-4d55-9d5c-0b6f3c1a9e11' })
  user_id?: string;

  @ApiPropertyOptional({ example: 'deploy', description: 'The name of the API key that was used' })
  api_key?: string;

  @ApiPropertyOptional({ example: '192.0.2.7', description: "Both, if a trusted proxy's headers name two" })
  address?: string;

  @ApiProperty({ example: 'POST /api/topics/:topic/purge', description: 'The route, RPC or command' })
  via!: string;

  @ApiProperty({ enum: AUDIT_ACTIONS, example: 'topic.purge' })
  action!: AuditAction;

  @ApiPropertyOptional({ example: 'orders' })
  topic?: string;

  @ApiPropertyOptional({
    type: 'integer',
    example: 42,
    description: "Messages, or a group's partitions. 0 if the call found nothing to change.",
  })
  count?: number;

  @ApiProperty({ type: 'object', additionalProperties: true, example: { statuses: ['expired'] } })
  details!: Record<string, unknown>;
}

export class AuditPageDto extends PageDto {
  @ApiProperty({ type: [AuditRecordDto] })
  items!: AuditRecordDto[];
}

export function toAuditRecordDto(record: AuditRecord): AuditRecordDto {
  return {
    id: record.id,
    at: record.recordedAt.toISOString(),
    user: record.username ?? undefined,
    user_id: record.userId ?? undefined,
    api_key: record.keyName ?? undefined,
    address: record.address ?? undefined,
    via: record.via,
    action: record.action,
    topic: record.topic || undefined,
    count: record.count ?? undefined,
    details: record.details,
  };
}
