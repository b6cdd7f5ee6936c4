import type { components, paths } from './schema.generated';

type Schemas = components['schemas'];

export type AuthStatus = Schemas['AuthStatusDto'];
export type User = Schemas['UserDto'];
export type Grant = Schemas['GrantDto'];

export type TopicList = Schemas['TopicPageDto'];
export type TopicStats = Schemas['TopicStatsDto'];
export type TopicDetail = Schemas['TopicDetailDto'];
export type TopicConfig = Schemas['TopicConfigDto'];
export type TopicSchema = Schemas['TopicSchemaDto'];
export type GroupStats = Schemas['GroupStatsDto'];
export type GroupFlow = Schemas['GroupFlowDto'];
export type Backlog = Pick<
  TopicStats,
  'pending' | 'processing' | 'failed' | 'expired' | 'oldest_pending_age_seconds'
>;
export type Throughput = Schemas['ThroughputDto'];
export type Traffic = Schemas['TrafficDto'];

export type Message = Schemas['MessageDto'];
export type MessageFilter = NonNullable<paths['/api/messages']['get']['parameters']['query']>;
export type Payload = Pick<Message, 'payload' | 'payload_size' | 'payload_unreadable'>;
export type Scan = Schemas['ScanDto'];
export type GroupState = Schemas['GroupStateDto'];
export type DeadLetter = Schemas['DeadLetterDto'];
export type DeadLetterSelection = Schemas['DeadLetterSelectionDto'];
export type ErrorCount = Schemas['ErrorCountDto'];
export type Trace = Schemas['QueenTraceDto'];
export type NamedTrace = Schemas['QueenNamedTraceDto'];
export type Schedule = Schemas['ScheduleDto'];
