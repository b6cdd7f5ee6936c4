-- Which API gave a setting its value, so that a call which replaces one API's settings spares the other's.
ALTER TABLE queueti.topics ADD COLUMN set_by jsonb NOT NULL DEFAULT '{}';

-- Only Queen's API sets keep_complete, and with it these. A TTL above 0 can only have come through REST.
UPDATE queueti.topics SET set_by = jsonb_strip_nulls(jsonb_build_object(
  'maxAttempts', CASE WHEN max_attempts IS NOT NULL THEN 'queen' END,
  'leaseSeconds', CASE WHEN lease_seconds IS NOT NULL THEN 'queen' END,
  'retryDelayMs', CASE WHEN retry_delay_ms IS NOT NULL THEN 'queen' END,
  'maxDepth', CASE WHEN max_depth IS NOT NULL AND annotations <> '{}' THEN 'queen' END,
  'ttlSeconds', CASE WHEN ttl_seconds = 0 THEN 'queen' END))
WHERE keep_complete;

-- What `queueti import` last copied of each keyed message, as queue-ti overwrites those in place.
CREATE TABLE queueti.imported_keys (
  label text NOT NULL,
  source_id uuid NOT NULL,
  fingerprint text NOT NULL,
  PRIMARY KEY (label, source_id)
);

-- Expired messages that a group did not miss: it had settled them, or they were for another group.
CREATE TABLE queueti.settled_in_time (
  topic_id integer NOT NULL,
  partition_id bigint NOT NULL,
  id bigint GENERATED ALWAYS AS IDENTITY,
  group_id integer NOT NULL,
  offsets int8multirange NOT NULL,
  PRIMARY KEY (topic_id, partition_id, id)
) WITH (vacuum_truncate = off);
