-- What came of a message, how far its handler has got, and messages that wait for others.

-- Null or 0 keeps no results.
ALTER TABLE queueti.topics ADD result_ttl_seconds integer;

-- The id comes first in the key, as a result outlives the partition that would lead from an id to its topic.
CREATE TABLE queueti.results (
  -- The id that the message's publish returned.
  id uuid NOT NULL,
  settled_at timestamptz NOT NULL,
  expires_at timestamptz NOT NULL,
  topic_id integer NOT NULL,
  -- 0 if it failed before any group had it.
  group_id integer NOT NULL,
  -- The id that it had in the log, if that was another.
  delivered_id uuid,
  -- Null if it completed.
  error text,
  key text COLLATE "C",
  cipher_key_id text,
  -- JSON.
  value bytea,
  PRIMARY KEY (id, group_id, topic_id)
) WITH (vacuum_truncate = off, autovacuum_vacuum_scale_factor = 0.05);
ALTER TABLE queueti.results ALTER value SET STATISTICS 0;
CREATE INDEX results_by_expiry ON queueti.results (topic_id, expires_at);
CREATE INDEX results_by_delivered_id ON queueti.results (delivered_id) WHERE delivered_id IS NOT NULL;
CREATE INDEX results_by_key ON queueti.results (hashtextextended(key, 0)) WHERE key IS NOT NULL;

-- Results that waiters and dependent messages have yet to hear of: a row for each statement that wrote some.
CREATE TABLE queueti.fresh_results (
  topic_id integer NOT NULL,
  id bigint GENERATED ALWAYS AS IDENTITY,
  completed integer NOT NULL,
  failed integer NOT NULL,
  -- Every id of those that completed.
  ids uuid[] NOT NULL,
  PRIMARY KEY (topic_id, id)
) WITH (
  vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0
);
ALTER TABLE queueti.fresh_results ALTER ids SET STORAGE EXTERNAL, ALTER ids SET STATISTICS 0;

-- It counts only while the lease of that receipt holds the message, so no settlement has to delete it.
CREATE TABLE queueti.progress (
  partition_id bigint NOT NULL,
  log_offset bigint NOT NULL,
  -- When the reaper next looks whether the lease has ended.
  check_at timestamptz NOT NULL,
  topic_id integer NOT NULL,
  group_id integer NOT NULL,
  receipt uuid NOT NULL,
  cipher_key_id text,
  value bytea NOT NULL,
  PRIMARY KEY (topic_id, partition_id, log_offset, group_id)
) WITH (fillfactor = 50, vacuum_truncate = off);
CREATE INDEX progress_by_check ON queueti.progress (check_at);

-- A staged message with parents has no due time while `unmet` lists the place of one that has yet to succeed.
-- If it is due all the same, `wait_until` has passed. `not_before` is the time that its delay asks for.
ALTER TABLE queueti.staged ADD parents jsonb, ADD unmet integer[], ADD wait_until timestamptz, ADD not_before timestamptz;
CREATE INDEX staged_by_deadline ON queueti.staged (wait_until) WHERE wait_until IS NOT NULL;

-- From a parent, in whose topic it is stored, to one version of a staged message. It keeps the parent's result.
CREATE TABLE queueti.dependencies (
  parent_id uuid NOT NULL,
  child_id uuid NOT NULL,
  child_arrival bigint NOT NULL,
  -- The child's deadline.
  expires_at timestamptz NOT NULL,
  topic_id integer NOT NULL,
  child_topic_id integer NOT NULL,
  place integer NOT NULL,
  -- to_check: the parent may have succeeded. waiting: it has not. met: it has, and the child has been told.
  state text NOT NULL,
  -- Null is any group.
  group_name text COLLATE "C",
  PRIMARY KEY (parent_id, child_arrival, place, topic_id)
) WITH (
  vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0
);
CREATE INDEX dependencies_to_check ON queueti.dependencies ((topic_id + 0)) WHERE state = 'to_check';
CREATE INDEX dependencies_by_expiry ON queueti.dependencies (topic_id, expires_at);

-- What an ack says of the message at one place in the log.
CREATE TYPE queueti.result_value AS (partition_id bigint, log_offset bigint, value bytea, cipher_key_id text);

CREATE TYPE queueti.new_result AS (
  id uuid, delivered_id uuid, group_id integer, error text, key text, value bytea, cipher_key_id text
);
