-- What waits in front of the log: delayed messages, publishes by SQL, and schedules.

-- Uncached, so that numbers ascend across sessions.
CREATE SEQUENCE queueti.arrivals;

CREATE TABLE queueti.staged (
  id uuid NOT NULL,
  -- New with each change of content, so it also names the row's version.
  arrival bigint NOT NULL,
  -- Null waits for something other than a time. A publish by SQL has -infinity, so no clock can reorder those.
  due_at timestamptz,
  created_at timestamptz NOT NULL,
  -- What a publish by SQL asked for. It becomes the due time once a broker has admitted the row.
  deliver_at timestamptz,
  -- 0 for a publish by SQL to a topic that does not exist yet, which `new_topic` then names.
  topic_id integer NOT NULL,
  -- A broker has applied the topic's schema, keys and transaction ids, and has counted the row.
  admitted boolean NOT NULL,
  new_topic text COLLATE "C",
  partition text COLLATE "C" NOT NULL,
  key text COLLATE "C",
  transaction_id text COLLATE "C",
  trace_id text,
  producer text,
  cipher_key_id text,
  metadata text,
  payload bytea NOT NULL,
  PRIMARY KEY (id, topic_id)
) WITH (
  vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.01, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0
);
ALTER TABLE queueti.staged ALTER payload SET STATISTICS 0, ALTER metadata SET STATISTICS 0;
CREATE INDEX staged_in_order ON queueti.staged (topic_id, due_at, arrival);
CREATE INDEX staged_by_due_time ON queueti.staged ((due_at AT TIME ZONE 'UTC')) WHERE due_at IS NOT NULL;
CREATE INDEX staged_by_key ON queueti.staged ((topic_id + 0), key, hashtextextended(partition, 0)) WHERE key IS NOT NULL;
CREATE INDEX staged_by_transaction_id ON queueti.staged ((topic_id + 0), transaction_id, hashtextextended(partition, 0))
  WHERE transaction_id IS NOT NULL;
CREATE INDEX staged_for_new_topics ON queueti.staged (new_topic, arrival) WHERE new_topic IS NOT NULL;

-- How many admitted rows a topic has in `staged`.
CREATE TABLE queueti.staged_counts (
  topic_id integer PRIMARY KEY,
  messages bigint NOT NULL
) WITH (fillfactor = 30, vacuum_truncate = off);

-- For the dedupe window: the ids that a batch was given, and the transaction ids of replaced messages.
CREATE TABLE queueti.staged_aliases (
  topic_id integer NOT NULL,
  digest bytea NOT NULL,
  ids uuid[] NOT NULL,
  remembered_at timestamptz NOT NULL,
  PRIMARY KEY (topic_id, digest)
) WITH (vacuum_truncate = off, autovacuum_vacuum_scale_factor = 0.05);
CREATE INDEX staged_aliases_by_age ON queueti.staged_aliases (remembered_at);

-- Dead letters and copies of a message that was staged.
CREATE INDEX packs_by_staged_id ON queueti.packs ((origin ->> 'stagedId')) WHERE origin ? 'stagedId';

-- A version 8 UUID of the topic (32 bits), the arrival (56 bits) and 32 random bits. The 9 tells it from a log id.
--     tttttttt-aaaa-8aaa-9aaa-aaaarrrrrrrr
CREATE FUNCTION queueti.staged_id(topic_id integer, arrival bigint) RETURNS uuid LANGUAGE sql VOLATILE
RETURN (
  lpad(to_hex(topic_id), 8, '0') || lpad(to_hex(arrival >> 40), 4, '0') || '8' || lpad(to_hex(arrival >> 28 & 4095), 3, '0')
  || '9' || lpad(to_hex(arrival & 268435455), 7, '0') || lpad(to_hex(floor(random() * 4294967296)::bigint), 8, '0'))::uuid;

-- The settings that `publish` goes by, as the broker that started last had them. One row.
CREATE TABLE queueti.publish_limits (
  id boolean PRIMARY KEY CHECK (id),
  payload_bytes integer NOT NULL,
  metadata_bytes integer NOT NULL,
  name_length integer NOT NULL,
  scheduled_messages bigint NOT NULL,
  require_registration boolean NOT NULL
);
INSERT INTO queueti.publish_limits VALUES (true, 4096000, 65536, 255, 10000000, false);

-- Publishes in the caller's transaction. Its one write is a new row, so it waits for nobody and nobody waits for it.
-- It never reads `staged`, which would make two serializable callers conflict.
-- `anycompatible` takes an untyped literal as text, and leaves one function to grant.
CREATE FUNCTION queueti.publish(
  topic text, payload anycompatible, partition text DEFAULT NULL, key text DEFAULT NULL, metadata jsonb DEFAULT NULL,
  transaction_id text DEFAULT NULL, deliver_at timestamptz DEFAULT NULL, priority integer DEFAULT 0
) RETURNS uuid LANGUAGE plpgsql SECURITY DEFINER SET search_path = pg_catalog, pg_temp AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_limits queueti.publish_limits;
  v_topic record;
  v_name record;
  v_payload bytea;
  v_metadata text;
  v_waiting bigint;
  v_topic_id integer;
  v_arrival bigint;
  v_id uuid;
BEGIN
  SELECT * INTO STRICT v_limits FROM queueti.publish_limits WHERE id;
  IF pg_typeof(payload) = 'bytea'::regtype THEN
    v_payload := payload;
  ELSIF pg_typeof(payload) = ANY ('{text, varchar, json, jsonb}'::regtype[]) THEN
    v_payload := convert_to(payload::text, 'UTF8');
  ELSE
    RAISE invalid_parameter_value USING MESSAGE = format('payload must be text, json, jsonb or bytea, not %s', pg_typeof(payload));
  END IF;

  IF coalesce(topic, '') = '' THEN
    RAISE invalid_parameter_value USING MESSAGE = 'topic is required';
  ELSIF right(topic, 4) = '.dlq' THEN
    RAISE invalid_parameter_value USING MESSAGE = 'topic must not end in .dlq, which is reserved for dead letters';
  ELSIF coalesce(octet_length(v_payload), 0) = 0 THEN
    RAISE invalid_parameter_value USING MESSAGE = 'payload is required';
  ELSIF octet_length(v_payload) > v_limits.payload_bytes THEN
    RAISE program_limit_exceeded
      USING MESSAGE = format('payload is %s bytes; the limit is %s', octet_length(v_payload), v_limits.payload_bytes);
  ELSIF deliver_at > v_now + interval '3650 days' THEN
    RAISE invalid_parameter_value USING MESSAGE = 'deliver_at must be a time at most ten years from now';
  ELSIF priority NOT BETWEEN -2 AND 2 THEN
    RAISE invalid_parameter_value USING MESSAGE = 'priority must be a whole number from -2 to 2';
  ELSIF priority <> 0 AND partition NOT IN ('', 'Default') THEN
    RAISE invalid_parameter_value
      USING MESSAGE = 'priority (from -2 to 2) must be 0 with a named partition, which keeps its messages in order';
  END IF;
  IF greatest(octet_length(topic), octet_length(partition), octet_length(key), octet_length(transaction_id)) > v_limits.name_length THEN
    FOR v_name IN VALUES ('topic', topic), ('partition', partition), ('key', key), ('transaction_id', transaction_id) LOOP
      -- In UTF-16 units, as the broker counts.
      IF length(regexp_replace(v_name.column2, E'[\\U00010000-\\U0010FFFF]', '..', 'g')) > v_limits.name_length THEN
        RAISE invalid_parameter_value USING MESSAGE = format('%s is longer than %s characters', v_name.column1, v_limits.name_length);
      END IF;
    END LOOP;
  END IF;
  IF metadata NOT IN ('{}', 'null') THEN
    v_metadata := metadata::text;
    IF jsonb_typeof(metadata) <> 'object' OR metadata @? 'strict $.* ? (@.type() != "string")' THEN
      RAISE invalid_parameter_value USING MESSAGE = 'metadata must be an object of strings';
    ELSIF octet_length(v_metadata) > v_limits.metadata_bytes THEN
      RAISE program_limit_exceeded USING MESSAGE = format('metadata is larger than %s bytes', v_limits.metadata_bytes);
    END IF;
  END IF;

  SELECT id, encrypted, registered, nullif(max_depth, 0) AS max_depth INTO v_topic FROM queueti.topics WHERE name = topic AND NOT provisional;
  v_topic_id := coalesce(v_topic.id, 0);
  IF v_topic.encrypted THEN
    RAISE object_not_in_prerequisite_state
      USING MESSAGE = format('topic %s is encrypted, and only a broker has the key: publish through one', to_json(topic));
  ELSIF v_limits.require_registration AND v_topic.registered IS NOT TRUE THEN
    RAISE object_not_in_prerequisite_state USING MESSAGE = format('topic %s is not registered', to_json(topic));
  END IF;
  deliver_at := CASE WHEN deliver_at > v_now THEN deliver_at END;
  -- These counts are as brokers last left them: an exact one would need a lock.
  IF deliver_at IS NOT NULL OR v_topic.max_depth IS NOT NULL THEN
    v_waiting := coalesce((SELECT messages FROM queueti.staged_counts WHERE topic_id = v_topic_id), 0);
    IF deliver_at IS NOT NULL AND v_waiting >= v_limits.scheduled_messages THEN
      RAISE configuration_limit_exceeded
        USING MESSAGE = format('topic %s is full: its limit is %s scheduled messages', to_json(topic), v_limits.scheduled_messages);
    END IF;
    v_waiting := v_waiting + coalesce((SELECT depth FROM queueti.depths WHERE topic_id = v_topic_id), 0);
    IF v_waiting >= v_topic.max_depth THEN
      -- What is parked as failed takes no room.
      v_waiting := v_waiting - (
        SELECT coalesce(sum(upper(run) - lower(run)), 0) FROM (
          SELECT unnest(range_agg(open)) AS run FROM queueti.leases
          WHERE topic_id = v_topic_id::numeric AND topic_id + 0 = v_topic_id AND state = 'failed' GROUP BY partition_id) parked);
      IF v_waiting >= v_topic.max_depth THEN
        RAISE configuration_limit_exceeded
          USING MESSAGE = format('topic %s is full: its limit is %s messages', to_json(topic), v_topic.max_depth);
      END IF;
    END IF;
  END IF;

  v_arrival := nextval('queueti.arrivals');
  v_id := queueti.staged_id(v_topic_id, v_arrival);
  INSERT INTO queueti.staged (id, arrival, due_at, created_at, deliver_at, topic_id, admitted, new_topic, partition, key,
    transaction_id, metadata, payload, priority)
  VALUES (v_id, v_arrival, '-infinity', v_now, deliver_at, v_topic_id, false, CASE WHEN v_topic_id = 0 THEN topic END,
    coalesce(nullif(partition, ''), 'Default'), nullif(key, ''), nullif(transaction_id, ''), v_metadata, v_payload,
    coalesce(priority, 0));
  RETURN v_id;
END $$;
REVOKE ALL ON FUNCTION queueti.publish FROM PUBLIC;
-- So that one GRANT is enough. It only lets names be looked up: no table is public, and no other function has its owner's rights.
GRANT USAGE ON SCHEMA queueti TO PUBLIC;

CREATE TABLE queueti.schedules (
  name text COLLATE "C" PRIMARY KEY,
  topic_id integer NOT NULL REFERENCES queueti.topics ON DELETE CASCADE,
  cron text NOT NULL,
  timezone text NOT NULL,
  payload bytea NOT NULL,
  cipher_key_id text,
  metadata jsonb NOT NULL,
  partition text NOT NULL,
  -- Null if it was set with auth off.
  owner_id uuid,
  -- New with each change and each run, which compare it first.
  revision uuid NOT NULL,
  -- Null while paused.
  next_run_at timestamptz,
  -- When a broker next tries that run: at its time, or later after a failure.
  attempt_at timestamptz,
  last_run_at timestamptz,
  last_error text,
  updated_at timestamptz NOT NULL
) WITH (fillfactor = 70);
CREATE INDEX schedules_by_attempt ON queueti.schedules (attempt_at) WHERE attempt_at IS NOT NULL;
CREATE INDEX schedules_by_topic ON queueti.schedules (topic_id);
