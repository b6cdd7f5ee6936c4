import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { PROTOCOLS } from '../../../queue/consumers/consumer';
import type { ConsumerState } from '../../../queue/consumers/consumer-list';
import { restTime } from '../rest-time';
import { Count, optionalRestTime, OptionalTime, QueryText, shownGroup, Time } from './fields';
import { PageDto, PagingQuery } from './paging.dto';

export class ConsumersQuery extends PagingQuery {
  @QueryText('Only this group; `default` is the plain group')
  group?: string;
}

export class ConsumerDto {
  @ApiProperty({ description: 'The receipts of its leases start with this', example: '9f2c41d7-03be' })
  id!: string;

  @ApiProperty({ description: '`default` is the plain group', example: 'billing' })
  group!: string;

  @ApiPropertyOptional({
    description: 'What its client sent as `queueti-client-name`',
    example: 'worker-1:7',
  })
  name?: string;

  @ApiPropertyOptional({ description: 'Absent with auth off', example: 'billing-service' })
  user?: string;

  @ApiPropertyOptional({ description: 'The name of the API key that it uses' })
  api_key?: string;

  @ApiProperty({ example: '192.0.2.7' })
  address!: string;

  @ApiProperty({ enum: PROTOCOLS })
  protocol!: (typeof PROTOCOLS)[number];

  @ApiPropertyOptional()
  user_agent?: string;

  @ApiProperty({ description: 'It has a stream or a wait open, or has called in the last 30 seconds' })
  connected!: boolean;

  @Time('Its last claim, empty or not, or lease extension')
  last_seen_at!: string;

  @OptionalTime('When it last got messages')
  last_claim_at?: string;

  @Count('Messages under its live leases', 2)
  held!: number;

  @Count('Since the oldest of them was published; 0 if it holds none', 12)
  oldest_held_age_seconds!: number;
}

export class ConsumerPageDto extends PageDto {
  @ApiProperty({ type: [ConsumerDto], description: 'The connected ones first, then by group and name' })
  items!: ConsumerDto[];
}

export function toConsumerDto(consumer: ConsumerState): ConsumerDto {
  return {
    id: consumer.id,
    group: shownGroup(consumer.group),
    name: consumer.name ?? undefined,
    user: consumer.username ?? undefined,
    api_key: consumer.keyName ?? undefined,
    address: consumer.address,
    protocol: consumer.protocol,
    user_agent: consumer.userAgent ?? undefined,
    connected: consumer.connected,
    last_seen_at: restTime(consumer.seenAt),
    last_claim_at: optionalRestTime(consumer.lastClaimAt),
    held: consumer.held,
    oldest_held_age_seconds: Math.floor(consumer.oldestHeldAgeMs / 1000),
  };
}
