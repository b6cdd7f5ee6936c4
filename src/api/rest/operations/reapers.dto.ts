import { ApiProperty } from '@nestjs/swagger';
import { IsString } from 'class-validator';
import type { ScheduleInForce } from '../../../reaper/delete-schedule';
import { Count, optionalRestTime, OptionalTime } from './fields';

export class ExpiredDto {
  @Count(undefined, 12)
  expired!: number;
}

export class PutScheduleDto {
  @ApiProperty({
    description:
      'Five cron fields, `@daily` and the like, or `@every 90m`; `CRON_TZ=<zone>` may come first. Empty is off.',
    example: '0 2 * * *',
  })
  @IsString()
  schedule!: string;
}

export class ScheduleDto extends PutScheduleDto {
  @ApiProperty({ example: true })
  active!: boolean;

  @OptionalTime()
  next_run?: string;
}

export function toScheduleDto({ text, nextRunAt }: ScheduleInForce): ScheduleDto {
  return { schedule: text, active: text !== '', next_run: optionalRestTime(nextRunAt) };
}
