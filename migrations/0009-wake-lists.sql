-- Partitions that a wide append has written to, and whose cursors it has left for the group's next claims to wake.
-- A cursor with messages to give is ready, blocked, or in one of these rows.
CREATE TABLE queueti.wake_lists (
  topic_id integer NOT NULL,
  group_id integer NOT NULL,
  id bigint GENERATED ALWAYS AS IDENTITY,
  appended_at timestamptz NOT NULL,
  -- Up to 100, so that rewriting what a small claim leaves costs little.
  partition_ids bigint[] NOT NULL,
  PRIMARY KEY (topic_id, group_id, id)
) WITH (
  vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0
);
ALTER TABLE queueti.wake_lists ALTER partition_ids SET STATISTICS 0;
