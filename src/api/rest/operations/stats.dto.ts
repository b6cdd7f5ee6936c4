import { ApiProperty } from '@nestjs/swagger';
import { type MessageStatus, UNFINISHED } from '../../../queue/browse/browse.types';
import type { TrafficPoint } from '../../../stats/stats.types';
import { Count, QueryInteger, QueryText, Time } from './fields';

export class StatusCountDto {
  @ApiProperty({ example: 'orders' })
  topic!: string;

  @ApiProperty({ enum: [...UNFINISHED, 'scheduled'] })
  status!: MessageStatus | 'scheduled';

  @Count(undefined, 42)
  count!: number;
}

export class StatsDto {
  @ApiProperty({ type: [StatusCountDto], description: 'By topic and status, without zeros' })
  topics!: StatusCountDto[];
}

export class ThroughputQuery {
  @QueryText('Left out, it is the sum of the topics that the caller may read')
  topic?: string;

  @QueryInteger('How far back to go. More than a day is given by the hour.', 1, 35 * 24 * 60, 60)
  minutes: number = 60;
}

export class TrafficDto {
  @Time()
  at!: string;

  @Count('Requeued and replayed messages too', 120)
  published!: number;

  @Count('Once for each group and attempt', 118)
  delivered!: number;

  @Count(undefined, 115)
  acked!: number;

  @Count(undefined, 3)
  nacked!: number;

  @Count(undefined, 1)
  dead_lettered!: number;
}

export class ThroughputDto {
  @Count('The length of a point', 60)
  bucket_seconds!: number;

  @ApiProperty({
    type: [TrafficDto],
    description: 'Oldest first, by their start. The last is still filling.',
  })
  points!: TrafficDto[];

  @ApiProperty({
    type: TrafficDto,
    description:
      'Running totals, timed to the millisecond: two readings give a rate. Deleting a topic lowers them.',
  })
  totals!: TrafficDto;
}

export function toTrafficDto({ at, deadLettered, ...counts }: TrafficPoint): TrafficDto {
  return { at: at.toISOString(), ...counts, dead_lettered: deadLettered };
}
