import { ApiProperty, ApiPropertyOptional } from '@nestjs/swagger';
import { normalizeGroupName } from '../../../consumer-groups/group-names';
import type { FlowOverview } from '../../../flow-control/flow-control.types';
import type {
  Backlog,
  GroupProgress,
  GroupStats,
  PartitionStats,
  TopicStats,
} from '../../../stats/stats.types';
import type { TopicPolicy } from '../../../topics/topic-policy';
import type { Topic } from '../../../topics/topic.entity';
import { GroupFlowDto, groupFlowIn } from '../flow-control.dto';
import { restTime } from '../rest-time';
import { Count, optionalRestTime, OptionalTime, QueryInteger, QueryText, shownGroup, Time } from './fields';
import { PageDto, PagingQuery } from './paging.dto';

export const TOPIC_ORDERS = ['name', 'lag', 'age', 'dead_letters'] as const;

export class PartitionsQuery extends PagingQuery {
  @QueryText('A part of the name')
  search?: string;
}

export class TopicsQuery extends PartitionsQuery {
  @QueryInteger('The most items to list', 1, 10_000, 1000)
  override limit: number = 1000;

  @QueryText('By name, which is the default, or the highest first', TOPIC_ORDERS)
  sort?: (typeof TOPIC_ORDERS)[number];

  @QueryText('Whether to list the `.dlq` topics too; by default they only count as `dead_letters`', [
    'true',
    'false',
  ])
  include_dlq?: 'true' | 'false';
}

export class BacklogDto {
  @Count('Waiting for a consumer or a retry', 40)
  pending!: number;

  @Count('Held by a consumer', 2)
  processing!: number;

  @Count('Out of attempts and parked')
  failed!: number;

  @Count('Past their TTL, and not yet deleted')
  expired!: number;

  @Count('Settled, and still stored')
  complete!: number;

  @Count('Pending and processing', 42)
  lag!: number;

  @OptionalTime('The creation time of the oldest pending message')
  oldest_pending_at?: string;

  @Count('Its age; 0 if nothing is pending', 12)
  oldest_pending_age_seconds!: number;
}

export class GroupProgressDto extends BacklogDto {
  @ApiProperty({ description: '`default` is the plain group', example: 'billing' })
  name!: string;

  @Count('Messages that it has left behind, stored or not', 1000)
  settled!: number;

  @OptionalTime()
  last_claim_at?: string;
}

export class GroupStatsDto extends GroupProgressDto {
  @Time()
  created_at!: string;

  @Count(undefined, 1)
  partitions_with_lag!: number;

  @Count('Connected, on any broker', 2)
  consumers!: number;

  @Count(
    'How long a message has been due without being claimed. 0 while paused; a delay or a wait for a retry does not count.',
    12,
  )
  overdue_seconds!: number;

  @ApiProperty({ description: 'Messages wait for it, and it has claimed none for five minutes' })
  idle!: boolean;

  @ApiProperty({
    description: 'It is the plain group, idle, and keeps messages that the named groups are done with',
  })
  holds_back!: boolean;

  @ApiPropertyOptional({ type: GroupFlowDto, description: 'Absent unless it is paused or has a limit' })
  flow?: GroupFlowDto;
}

export class TopicStatsDto extends BacklogDto {
  @ApiProperty({ example: 'orders' })
  name!: string;

  @ApiProperty({ description: 'It has a config' })
  registered!: boolean;

  @ApiProperty({ description: "The topic's own switch" })
  paused!: boolean;

  @ApiPropertyOptional({ enum: ['broker', 'topic'], description: 'Absent unless it is paused' })
  paused_by?: 'broker' | 'topic';

  @Time()
  created_at!: string;

  @Count(undefined, 1)
  partitions!: number;

  @Count('Messages ever appended', 1042)
  appended!: number;

  @OptionalTime()
  last_append_at?: string;

  @Count()
  dead_letters!: number;

  @Count('Messages that wait for their time. They are in no other figure.')
  scheduled!: number;

  @ApiProperty({ type: [GroupStatsDto] })
  groups!: GroupStatsDto[];

  @Time('Counts over thousands of partitions are kept for a while')
  measured_at!: string;
}

export class TopicPageDto extends PageDto {
  @ApiProperty({ type: [TopicStatsDto] })
  items!: TopicStatsDto[];

  @ApiProperty({
    type: [String],
    description: 'Topics that the caller may write to or administer, but not read',
  })
  unreadable_topics!: string[];

  @ApiProperty({ description: 'A topic needs a config before it takes messages' })
  require_registration!: boolean;
}

export class TopicSettingsDto {
  @Count('Attempts in all; 0 is no limit', 3)
  max_retries!: number;

  @ApiProperty({ description: 'Otherwise a message that is out of attempts is parked as failed' })
  dead_lettering!: boolean;

  @ApiProperty({ description: '0 is never', example: 86_400 })
  message_ttl_seconds!: number;

  @ApiProperty({ example: 30 })
  visibility_timeout_seconds!: number;

  @Count('Before the first retry')
  retry_delay_ms!: number;

  @Count('If higher than `retry_delay_ms`, the delay doubles up to this')
  retry_delay_max_ms!: number;

  @Count('0 is no limit')
  max_depth!: number;

  @Count('Deliveries a second; 0 is no limit')
  throughput_limit!: number;

  @ApiProperty()
  replayable!: boolean;

  @Count('Above 1, named partitions give up their order', 1)
  partition_concurrency!: number;

  @Count('0 is for ever')
  replay_window_seconds!: number;

  @ApiProperty({ description: 'Complete messages stay as history' })
  keep_complete!: boolean;

  @Count('How long history is kept; 0 is for ever')
  complete_retention_seconds!: number;

  @Count('Any message this old is deleted; 0 is off')
  retention_seconds!: number;

  @Count('A message that has waited this long is dead-lettered; 0 is off')
  max_wait_seconds!: number;

  @Count('A message is delivered only once it is this old')
  delay_seconds!: number;

  @ApiProperty()
  encrypted!: boolean;
}

export class TopicDetailDto extends TopicStatsDto {
  @ApiProperty({ type: TopicSettingsDto, description: "In force: the topic's own, or else the broker's" })
  settings!: TopicSettingsDto;

  @ApiPropertyOptional()
  namespace?: string;

  @ApiPropertyOptional()
  task?: string;
}

export class PartitionDto extends BacklogDto {
  @ApiProperty({ format: 'uuid' })
  id!: string;

  @ApiProperty({ example: 'Default' })
  name!: string;

  @Time()
  created_at!: string;

  @Count('Messages ever appended', 1042)
  appended!: number;

  @OptionalTime()
  last_append_at?: string;

  @ApiProperty({ type: [GroupProgressDto] })
  groups!: GroupProgressDto[];
}

export class PartitionPageDto extends PageDto {
  @ApiProperty({ type: [PartitionDto] })
  items!: PartitionDto[];
}

function toBacklogDto({ counts, lag, oldestPendingAt, oldestPendingAgeMs }: Backlog): Readonly<BacklogDto> {
  return {
    ...counts,
    lag,
    oldest_pending_at: optionalRestTime(oldestPendingAt),
    oldest_pending_age_seconds: Math.floor(oldestPendingAgeMs / 1000),
  };
}

function toGroupProgressDto(group: GroupProgress): Readonly<GroupProgressDto> {
  return {
    name: shownGroup(group.name),
    ...toBacklogDto(group),
    settled: group.settled,
    last_claim_at: optionalRestTime(group.lastClaimAt),
  };
}

function toGroupStatsDto(group: GroupStats): GroupStatsDto {
  return {
    ...toGroupProgressDto(group),
    created_at: restTime(group.createdAt),
    partitions_with_lag: group.partitionsWithLag,
    consumers: group.consumers,
    overdue_seconds: Math.floor(group.overdueMs / 1000),
    idle: group.idle,
    holds_back: group.holdsBack,
  };
}

export function toTopicStatsDto(stats: TopicStats): Readonly<TopicStatsDto> {
  return {
    name: stats.topic.name,
    ...toBacklogDto(stats),
    registered: stats.topic.registered,
    paused: stats.topic.paused,
    created_at: restTime(stats.topic.createdAt),
    partitions: stats.partitions,
    appended: stats.appended,
    last_append_at: optionalRestTime(stats.lastAppendAt),
    dead_letters: stats.deadLetters,
    scheduled: stats.scheduled,
    groups: stats.groups.map(toGroupStatsDto),
    measured_at: restTime(stats.measuredAt),
  };
}

export function toTopicSettingsDto(topic: Topic, policy: TopicPolicy): TopicSettingsDto {
  return {
    max_retries: policy.maxAttempts,
    dead_lettering: policy.deadLetters,
    message_ttl_seconds: policy.ttlMs / 1000,
    visibility_timeout_seconds: policy.leaseMs / 1000,
    retry_delay_ms: policy.retryDelayMs,
    retry_delay_max_ms: policy.retryDelayMaxMs,
    max_depth: topic.maxDepth ?? 0,
    throughput_limit: topic.throughputLimit ?? 0,
    replayable: topic.replayable,
    partition_concurrency: topic.partitionConcurrency,
    replay_window_seconds: topic.replayWindowSeconds ?? 0,
    keep_complete: topic.keepComplete,
    complete_retention_seconds: topic.completeRetentionSeconds,
    retention_seconds: topic.retentionSeconds,
    max_wait_seconds: topic.maxWaitSeconds,
    delay_seconds: topic.delaySeconds,
    encrypted: topic.encrypted,
  };
}

export function toPartitionDto(stats: PartitionStats): PartitionDto {
  return {
    id: stats.partition.publicId,
    name: stats.partition.name,
    ...toBacklogDto(stats),
    created_at: restTime(stats.createdAt),
    appended: stats.appended,
    last_append_at: optionalRestTime(stats.lastAppendAt),
    groups: stats.groups.map(toGroupProgressDto),
  };
}

/** A group that its controls hold back is not idle. */
export function withFlow(topic: Readonly<TopicStatsDto>, flows: FlowOverview): Readonly<TopicStatsDto> {
  const groups = topic.groups.map((group: Readonly<GroupStatsDto>) => {
    const flow = groupFlowIn(flows, topic.name, normalizeGroupName(group.name));
    const held = (flow?.paused_by ?? flow?.limited_by) !== undefined;
    return { ...group, flow, idle: group.idle && !held, holds_back: group.holds_back && !held };
  });
  const own = flows.controlled.get(topic.name);
  const pausedBy = flows.allPaused ? 'broker' : own?.pausedBy;
  return { ...topic, groups, paused: own?.paused ?? false, paused_by: pausedBy ?? undefined };
}
