-- Events that consumers record about a message.
CREATE TABLE queueti.traces (
  position bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  id uuid NOT NULL DEFAULT gen_random_uuid(),
  topic_id integer NOT NULL REFERENCES queueti.topics ON DELETE CASCADE,
  partition_id bigint NOT NULL,
  log_offset bigint NOT NULL,
  message_id uuid NOT NULL,
  -- The message's id if it has none. A requeued copy has the same one, and so the same timeline.
  transaction_id text COLLATE "C" NOT NULL,
  -- Empty for the plain group.
  consumer_group text NOT NULL,
  event_type text NOT NULL,
  names text[] NOT NULL,
  -- JSON as the caller wrote it; encrypted if the topic is.
  data bytea NOT NULL,
  cipher_key_id text,
  created_at timestamptz NOT NULL DEFAULT clock_timestamp()
);
CREATE INDEX traces_by_message ON queueti.traces (topic_id, partition_id, transaction_id);
CREATE INDEX traces_by_name ON queueti.traces USING gin (names);
