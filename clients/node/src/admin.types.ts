import type { TokenRefresher } from './client.types';

export interface AdminOptions {
  token?: string;
  /** Called shortly before the token expires, and when the broker refuses it. */
  tokenRefresher?: TokenRefresher;
  /** For each request. Default 30,000. */
  timeoutMs?: number;
}

/** A key that is null takes the broker's setting, and in `upsertTopicConfig` so does one that is absent. */
export interface TopicConfigInput {
  max_retries?: number | null;
  message_ttl_seconds?: number | null;
  max_depth?: number | null;
  replayable?: boolean;
  replay_window_seconds?: number | null;
  throughput_limit?: number | null;
  /** This and the next three stay as they are when absent; null resets them. */
  retry_delay_ms?: number | null;
  retry_delay_max_ms?: number | null;
  visibility_timeout_seconds?: number | null;
  /** How long a message's result is kept. It stays as it is when absent; null or 0 keeps none. */
  result_ttl_seconds?: number | null;
  partition_concurrency?: number | null;
}

export interface TopicConfig extends TopicConfigInput {
  topic: string;
  replayable: boolean;
}

export interface TopicSchema {
  topic: string;
  schema_json: string;
  version: number;
  updated_at: string;
}

export interface TopicStat {
  topic: string;
  status: string;
  count: number;
}

export interface ScheduleInput {
  topic: string;
  /** Five fields, six with seconds first, `@daily` and the like, or `@every 90m`. */
  cron: string;
  /** An IANA name. Default UTC. */
  timezone?: string;
  payload: string;
  payload_encoding?: 'text' | 'base64';
  metadata?: Record<string, string>;
  partition?: string;
  priority?: number;
  /** Absent leaves it as it is. */
  paused?: boolean;
}

export interface ScheduleSummary extends Required<
  Pick<ScheduleInput, 'topic' | 'cron' | 'timezone' | 'partition' | 'priority' | 'paused'>
> {
  name: string;
  owner?: string;
  next_run_at?: string;
  last_run_at?: string;
  /** Why the run that is due has not been published yet. */
  last_error?: string;
  updated_at: string;
}

export interface Schedule
  extends ScheduleSummary, Partial<Pick<ScheduleInput, 'payload' | 'payload_encoding'>> {
  metadata: Record<string, string>;
}

/** A limit that is absent stays as it is, and null lifts it. */
export interface GroupLimits {
  /** The most deliveries in any window of that length. */
  rate_limit?: { count: number; per_ms: number } | null;
  max_in_flight?: number | null;
}

export interface GroupFlow extends Required<GroupLimits> {
  /** `default` is the plain group. */
  name: string;
  /** The group's own switch. */
  paused: boolean;
  /** Counted only under `max_in_flight`. */
  in_flight?: number;
  paused_by?: 'broker' | 'topic' | 'group';
  /** The limit that it is at just now. */
  limited_by?: 'rate_limit' | 'max_in_flight';
  limited_for_ms?: number;
}

export interface TopicFlow {
  topic: string;
  /** The topic's own switch. */
  paused: boolean;
  paused_by?: 'broker' | 'topic';
  partition_concurrency: number;
  groups: GroupFlow[];
}
