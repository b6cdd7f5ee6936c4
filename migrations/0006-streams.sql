-- Stream processing of two kinds. docs/streams.md describes both.

-- A computation that runs in its workers and keeps its state here.
CREATE TABLE queueti.stream_queries (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  name text COLLATE "C" NOT NULL UNIQUE,
  source_topic text NOT NULL,
  sink_topic text,
  -- The workers' digest of their operators. State is only good for the operators that wrote it.
  config_hash text NOT NULL
);

CREATE TABLE queueti.stream_state (
  query_id uuid NOT NULL REFERENCES queueti.stream_queries ON DELETE CASCADE,
  partition_public_id uuid NOT NULL,
  key text COLLATE "C" NOT NULL,
  -- The partition's topic, so that deleting it deletes the state.
  topic_id integer REFERENCES queueti.topics ON DELETE CASCADE,
  value bytea NOT NULL,
  cipher_key_id text,
  -- When the window that this value accumulates ends, in epoch milliseconds.
  ripe_at_ms double precision,
  updated_at timestamptz NOT NULL,
  PRIMARY KEY (query_id, partition_public_id, key)
) WITH (fillfactor = 70, vacuum_truncate = off, autovacuum_vacuum_scale_factor = 0.05);
CREATE INDEX stream_state_by_topic ON queueti.stream_state (topic_id);

-- Topics that the broker cuts into tumbling windows.
CREATE TABLE queueti.window_streams (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  name text COLLATE "C" NOT NULL UNIQUE,
  namespace text NOT NULL,
  topics text[] NOT NULL,
  partitioned boolean NOT NULL,
  duration_ms integer NOT NULL,
  grace_ms integer NOT NULL,
  lease_ms integer NOT NULL
);

-- Its row lock is held while windows are cut for the group, and while it seeks.
CREATE TABLE queueti.window_groups (
  id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  stream_id uuid NOT NULL REFERENCES queueti.window_streams ON DELETE CASCADE,
  name text COLLATE "C" NOT NULL,
  -- Where it starts in a partition that has no cursor yet; null is the oldest stored message.
  start_at timestamptz,
  UNIQUE (stream_id, name)
);

CREATE TABLE queueti.window_cursors (
  group_id integer NOT NULL REFERENCES queueti.window_groups ON DELETE CASCADE,
  partition_id bigint NOT NULL,
  topic_id integer NOT NULL REFERENCES queueti.topics ON DELETE CASCADE,
  -- The first offset that is in no window yet.
  next_offset bigint NOT NULL,
  PRIMARY KEY (group_id, partition_id)
) WITH (fillfactor = 70, vacuum_truncate = off);
CREATE INDEX window_cursors_by_topic ON queueti.window_cursors (topic_id);

-- Windows that are cut and not yet acked. A key has one at a time, which keeps its windows in order.
CREATE TABLE queueti.windows (
  group_id integer NOT NULL REFERENCES queueti.window_groups ON DELETE CASCADE,
  -- The partitions' name, or empty when the stream is not partitioned.
  key text COLLATE "C" NOT NULL,
  id uuid NOT NULL DEFAULT gen_random_uuid(),
  start_at timestamptz NOT NULL,
  end_at timestamptz NOT NULL,
  -- It reached its size limit, and the rest of its time slice follows.
  partial boolean NOT NULL,
  -- Its messages: one range of offsets for each partition.
  partition_ids bigint[] NOT NULL,
  offsets int8range[] NOT NULL,
  receipt uuid UNIQUE,
  -- When it can be leased: the end of its lease, if it has one.
  due_at timestamptz NOT NULL,
  PRIMARY KEY (group_id, key)
) WITH (fillfactor = 70, vacuum_truncate = off, autovacuum_vacuum_scale_factor = 0.05);
CREATE INDEX windows_by_due_time ON queueti.windows (group_id, due_at);
