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
