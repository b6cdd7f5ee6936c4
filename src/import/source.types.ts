/** Rows of queue-ti's tables, under its column names. */

export interface SourceUser {
  id: string;
  username: string;
  password_hash: string;
  is_admin: boolean;
  created_at: Date;
  updated_at: Date;
}

export interface SourceGrant {
  id: string;
  user_id: string;
  action: 'read' | 'write' | 'admin' | 'consume';
  topic_pattern: string;
  consumer_group: string | null;
  created_at: Date;
}

export interface SourceConfig {
  topic: string;
  max_retries: number | null;
  message_ttl_seconds: number | null;
  max_depth: number | null;
  replayable: boolean;
  replay_window_seconds: number | null;
  throughput_limit: number | null;
}

export interface SourceSchema {
  topic: string;
  schema_json: string;
  version: number;
  created_at: Date;
  updated_at: Date;
}

export interface SourceGroup {
  topic: string;
  consumer_group: string;
}

/** Everything but the messages. */
export interface Catalog {
  users: SourceUser[];
  grants: SourceGrant[];
  configs: SourceConfig[];
  schemas: SourceSchema[];
  groups: SourceGroup[];
  deleteSchedule: string | undefined;
}

export interface SourceTopic {
  topic: string;
  live: number;
  archived: number;
  deliveries: number;
  /** Unexpired messages that no registered group has a delivery record for. */
  unrecorded: number;
  /** A consumer without a group has claimed or failed one of its messages. */
  read_plainly: boolean;
  /** Past their TTL, and not yet marked as expired. */
  overdue: number;
  /** Its pending and processing messages, by their own limit on attempts. */
  retry_limits: { max_retries: number; count: number }[];
}

export interface SourceProgress {
  status: string;
  retry_count: number;
  last_error: string | null;
}

/** A row of `messages`, or of `message_log` when it has `acked_at`. */
export interface SourceMessage extends SourceProgress {
  id: string;
  payload: Buffer;
  metadata: unknown;
  key: string | null;
  created_at: Date;
  expires_at: Date | null;
  dlq_moved_at: Date | null;
  acked_at: Date | null;
  deliveries: (SourceProgress & { consumer_group: string })[] | null;
}

export interface SourceBatch {
  messages: SourceMessage[];
  /** Where to go on from. */
  position: string[];
}
