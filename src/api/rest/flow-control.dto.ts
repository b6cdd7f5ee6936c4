import { applyDecorators } from '@nestjs/common';
import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { Allow, IsObject, IsOptional } from 'class-validator';
import type { FlowOverview, GroupFlow, GroupLimits, TopicFlow } from '../../flow-control/flow-control.types';
import { LIMIT_RANGES } from '../../flow-control/limit-ranges';
import { shownGroup } from './operations/fields';
import { OptionalText } from './optional-fields';

/** A body key that may be absent or null. It is checked where it is used, with the same words for every door. */
export function OptionalLimit(
  field: keyof typeof LIMIT_RANGES,
  description: string,
  example: number,
): PropertyDecorator {
  return applyDecorators(
    ApiPropertyOptional({ type: 'integer', nullable: true, description, example, ...LIMIT_RANGES[field] }),
    Allow(),
  );
}

export class PauseDto {
  @OptionalText('Only this group; `default` is the plain one. Absent means the topic.')
  consumer_group?: string | null;
}

export class RateLimitDto {
  @ApiProperty({ type: 'integer', example: 5, ...LIMIT_RANGES['rate_limit.count'] })
  count!: number;

  @ApiProperty({ type: 'integer', example: 1000, ...LIMIT_RANGES['rate_limit.per_ms'] })
  per_ms!: number;
}

export class GroupLimitsDto {
  @ApiPropertyOptional({
    type: RateLimitDto,
    nullable: true,
    description: 'The most deliveries in any such window',
  })
  @IsOptional()
  @IsObject({ message: 'rate_limit must be null, or an object with count and per_ms' })
  rate_limit?: RateLimitDto | null;

  @OptionalLimit('max_in_flight', 'The most messages that the group holds at once', 10)
  max_in_flight?: number | null;
}

export class GroupFlowDto {
  @ApiProperty({ description: '`default` is the plain group', example: 'billing' })
  name!: string;

  @ApiProperty({ description: "The group's own switch" })
  paused!: boolean;

  @ApiProperty({ type: RateLimitDto, nullable: true })
  rate_limit!: RateLimitDto | null;

  @ApiProperty({ type: 'integer', nullable: true, example: 10 })
  max_in_flight!: number | null;

  @ApiPropertyOptional({ type: 'integer', description: 'Counted only under `max_in_flight`', example: 10 })
  in_flight?: number;

  @ApiPropertyOptional({ enum: ['broker', 'topic', 'group'], description: 'The widest pause that holds it' })
  paused_by?: 'broker' | 'topic' | 'group';

  @ApiPropertyOptional({
    enum: ['rate_limit', 'max_in_flight'],
    description: 'The limit that it is at just now',
  })
  limited_by?: 'rate_limit' | 'max_in_flight';

  @ApiPropertyOptional({
    type: 'integer',
    description: 'Until the window moves on, or the first lease runs out',
  })
  limited_for_ms?: number;
}

export class TopicFlowDto {
  @ApiProperty({ example: 'orders' })
  topic!: string;

  @ApiProperty({ description: "The topic's own switch" })
  paused!: boolean;

  @ApiPropertyOptional({ enum: ['broker', 'topic'], description: "`broker` is Queen's pop maintenance" })
  paused_by?: 'broker' | 'topic';

  @ApiProperty({ type: 'integer', example: 1 })
  partition_concurrency!: number;

  @ApiProperty({ type: [GroupFlowDto] })
  groups!: GroupFlowDto[];
}

export function limitsOf({ rate_limit: rate, max_in_flight: maxInFlight }: GroupLimitsDto): GroupLimits {
  return { rateLimit: rate && { count: rate.count, perMs: rate.per_ms }, maxInFlight };
}

export function toGroupFlowDto(flow: GroupFlow): GroupFlowDto {
  const { rateLimit } = flow;
  return {
    name: shownGroup(flow.group),
    paused: flow.paused,
    rate_limit: rateLimit && { count: rateLimit.count, per_ms: rateLimit.perMs },
    max_in_flight: flow.maxInFlight,
    in_flight: flow.inFlight ?? undefined,
    paused_by: flow.pausedBy ?? undefined,
    limited_by: flow.limitedBy ?? undefined,
    limited_for_ms: flow.limitedForMs ?? undefined,
  };
}

export function toTopicFlowDto(flow: TopicFlow): TopicFlowDto {
  return {
    topic: flow.topic,
    paused: flow.paused,
    paused_by: flow.pausedBy ?? undefined,
    partition_concurrency: flow.partitionConcurrency,
    groups: flow.groups.map(toGroupFlowDto),
  };
}

/** Undefined for a group that nothing controls. */
export function groupFlowIn(overview: FlowOverview, topic: string, group: string): GroupFlowDto | undefined {
  const flow = overview.controlled.get(topic)?.groups.find((one) => one.group === group);
  if (flow && (flow.pausedBy ?? flow.rateLimit ?? flow.maxInFlight)) return toGroupFlowDto(flow);
  if (!overview.allPaused) return undefined;
  return {
    name: shownGroup(group),
    paused: false,
    rate_limit: null,
    max_in_flight: null,
    paused_by: 'broker',
  };
}
