import { isUtf8 } from 'node:buffer';
import { ApiProperty, ApiPropertyOptional, PickType } from '@nestjs/swagger';
import { IsBoolean, IsOptional, IsString } from 'class-validator';
import type { ScheduleSummary } from '../../schedules/schedule-rows';
import type { ScheduleDefinition } from '../../schedules/schedules.service';
import { EnqueueDto, toNewMessage } from './delivery.dto';
import { OptionalTime, optionalRestTime, Time } from './operations/fields';
import { OptionalText } from './optional-fields';
import { Priority } from './priority-field';
import { restTime } from './rest-time';

export class PutMessageScheduleDto extends PickType(EnqueueDto, [
  'topic',
  'payload',
  'payload_encoding',
  'metadata',
  'partition',
  'priority',
]) {
  @ApiProperty({
    description: 'Five fields, six with seconds first, `@daily` and the like, or `@every 90m`',
    example: '0 2 * * *',
  })
  @IsString()
  cron!: string;

  @OptionalText('An IANA name. Left out, it is UTC.', 'Europe/Berlin')
  timezone?: string | null;

  @ApiPropertyOptional({ type: Boolean, description: 'Left out, it stays as it is; a new schedule runs' })
  @IsOptional()
  @IsBoolean()
  paused?: boolean | null;
}

export class ScheduleSummaryDto {
  @ApiProperty({ example: 'sales' })
  name!: string;

  @ApiProperty({ example: 'orders' })
  topic!: string;

  @ApiProperty({ example: '0 2 * * *' })
  cron!: string;

  @ApiProperty({ example: 'Europe/Berlin' })
  timezone!: string;

  @ApiProperty({ example: 'Default' })
  partition!: string;

  @Priority()
  priority!: number;

  @ApiProperty()
  paused!: boolean;

  @ApiPropertyOptional({
    description: 'The user who changed it last. It runs while they may write to the topic.',
  })
  owner?: string;

  @OptionalTime('Absent while paused')
  next_run_at?: string;

  @OptionalTime('The time that the last run was for')
  last_run_at?: string;

  @ApiPropertyOptional({ description: 'Why the run that is due has not been published yet' })
  last_error?: string;

  @Time()
  updated_at!: string;
}

export class MessageScheduleDto extends ScheduleSummaryDto {
  @ApiPropertyOptional({
    description: 'Absent if this broker lacks the key that encrypted it',
    example: '{"id":7}',
  })
  payload?: string;

  @ApiPropertyOptional({ enum: ['base64'], description: 'Present if the payload is not UTF-8' })
  payload_encoding?: 'base64';

  @ApiProperty({ type: 'object', additionalProperties: { type: 'string' } })
  metadata!: Record<string, string>;
}

export class ScheduleListDto {
  @ApiProperty({ type: [ScheduleSummaryDto] })
  items!: ScheduleSummaryDto[];
}

export function toScheduleDefinition(body: PutMessageScheduleDto): ScheduleDefinition {
  const { topic, payload, metadata, partition, priority } = toNewMessage(body);
  return {
    topic,
    payload,
    metadata,
    partition,
    priority,
    cron: body.cron,
    timezone: body.timezone ?? undefined,
    paused: body.paused ?? undefined,
  };
}

export function toScheduleSummaryDto(
  schedule: ScheduleSummary,
  owner: string | undefined,
): Readonly<ScheduleSummaryDto> {
  const { name, topic, cron, timezone, partition, priority } = schedule;
  return {
    ...{ name, topic, cron, timezone, partition, priority, owner },
    paused: schedule.nextRunAt === null,
    next_run_at: optionalRestTime(schedule.nextRunAt),
    last_run_at: optionalRestTime(schedule.lastRunAt),
    last_error: schedule.lastError ?? undefined,
    updated_at: restTime(schedule.updatedAt),
  };
}

export function toPayloadFields(
  payload: Buffer | null,
): Pick<MessageScheduleDto, 'payload' | 'payload_encoding'> {
  if (!payload || isUtf8(payload)) return { payload: payload?.toString() };
  return { payload: payload.toString('base64'), payload_encoding: 'base64' };
}
