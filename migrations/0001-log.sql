-- The log, its cursors and its leases. docs/architecture.md explains how they work together.
-- Hot tables have no foreign keys: each check would lock the parent row.
-- Their secondary indexes are partial or on expressions, so that each hot query can use only one
-- index, whatever the planner's statistics say.

CREATE TABLE queueti.topics (
  id integer GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  public_id uuid NOT NULL DEFAULT gen_random_uuid(),
  name text COLLATE "C" NOT NULL UNIQUE,
  -- Only consumers have named it so far. It exists to hold their groups, and is listed nowhere.
  provisional boolean NOT NULL DEFAULT false,
  registered boolean NOT NULL DEFAULT false,
  namespace text NOT NULL DEFAULT '',
  task text NOT NULL DEFAULT '',
  -- Null takes the broker's setting.
  max_attempts integer,
  ttl_seconds integer,
  lease_seconds integer,
  retry_delay_ms integer,
  retry_delay_max_ms integer,
  -- Null or 0 is no limit.
  max_depth integer,
  throughput_limit integer,
  replayable boolean NOT NULL DEFAULT false,
  replay_window_seconds integer,
  keep_complete boolean NOT NULL DEFAULT false,
  -- 0 is off.
  complete_retention_seconds integer NOT NULL DEFAULT 0,
  retention_seconds integer NOT NULL DEFAULT 0,
  max_wait_seconds integer NOT NULL DEFAULT 0,
  delay_seconds integer NOT NULL DEFAULT 0,
  quiet_seconds integer NOT NULL DEFAULT 0,
  priority integer NOT NULL DEFAULT 0,
  encrypted boolean NOT NULL DEFAULT false,
  -- What a door has to echo and the engine never reads.
  annotations jsonb NOT NULL DEFAULT '{}',
  created_at timestamptz NOT NULL DEFAULT now()
);

-- Deleted topics whose messages the reaper has yet to clear.
CREATE TABLE queueti.dropped_topics (
  topic_id integer PRIMARY KEY
);

-- The token bucket behind a topic's throughput limit.
CREATE TABLE queueti.throttles (
  topic_id integer PRIMARY KEY,
  tokens double precision NOT NULL,
  refilled_at timestamptz NOT NULL
) WITH (fillfactor = 30, vacuum_truncate = off);

CREATE TABLE queueti.partitions (
  topic_id integer NOT NULL,
  id bigint GENERATED ALWAYS AS IDENTITY UNIQUE,
  public_id uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(),
  name text COLLATE "C" NOT NULL,
  -- The last offset given out. Offsets start at 1.
  head bigint NOT NULL DEFAULT 0,
  last_append_at timestamptz,
  -- No incomplete message expires before this. Appends lower it, and the expiry reaper raises it.
  earliest_expiry timestamptz,
  created_at timestamptz NOT NULL DEFAULT now(),
  PRIMARY KEY (topic_id, id)
) WITH (
  fillfactor = 50, vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0
);
CREATE UNIQUE INDEX partitions_by_name ON queueti.partitions (topic_id, name) WHERE name IS NOT NULL;

-- What is final about a partition's offsets. It is apart from the partition so that reaping blocks no append.
CREATE TABLE queueti.ledgers (
  topic_id integer NOT NULL,
  partition_id bigint NOT NULL,
  complete int8multirange NOT NULL DEFAULT '{}',
  -- Past their TTL, and kept until the delete reaper or a purge takes them.
  expired int8multirange NOT NULL DEFAULT '{}',
  -- The gaps: offsets whose rows are deleted.
  removed int8multirange NOT NULL DEFAULT '{}',
  PRIMARY KEY (topic_id, partition_id)
) WITH (
  fillfactor = 50, vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0
);

-- The messages. A row holds up to 64 neighbours that were appended together, within about half a page.
-- A message with a key, an origin or an only group is alone in its row. Read them through messages_between.
CREATE TABLE queueti.packs (
  partition_id bigint NOT NULL,
  first_offset bigint NOT NULL,
  last_offset bigint NOT NULL,
  -- Whole milliseconds; never decreases within a partition.
  created_at timestamptz NOT NULL,
  expires_at timestamptz,
  topic_id integer NOT NULL,
  -- No message here has more delivery_bytes.
  largest integer NOT NULL,
  -- Set on a requeued copy, which every other group steps over.
  only_group_id integer,
  -- Where each payload starts and the last one ends, as 16-bit big-endian numbers. Null for one message.
  bounds bytea,
  payloads bytea NOT NULL,
  -- These three have an element for each message, or are null. Metadata is a JSON object of strings, kept
  -- as text because the database never looks inside.
  metadata text[],
  transaction_ids text[] COLLATE "C",
  trace_ids text[],
  key text COLLATE "C",
  producer text,
  -- Names the key that encrypted the payloads.
  cipher_key_id text,
  -- Where a dead letter, a requeued copy or an imported message came from.
  origin jsonb,
  -- With first_offset in the index, a search reads no row beyond its range.
  PRIMARY KEY (topic_id, partition_id, last_offset, first_offset)
) WITH (
  toast_tuple_target = 4080, vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.05, autovacuum_vacuum_cost_delay = 1
);
CREATE INDEX packs_by_key ON queueti.packs (hashtextextended(key, 0), (partition_id + 0), (last_offset + 0))
  WHERE key IS NOT NULL;
CREATE INDEX packs_by_original_id ON queueti.packs ((origin ->> 'originalId')) WHERE origin IS NOT NULL;

-- No plan depends on what is in these columns, and ANALYZE would sort their samples and unpack their arrays.
ALTER TABLE queueti.packs ALTER bounds SET STATISTICS 0, ALTER payloads SET STATISTICS 0,
  ALTER metadata SET STATISTICS 0, ALTER transaction_ids SET STATISTICS 0, ALTER trace_ids SET STATISTICS 0;

-- Every transaction id and batch id that is known. Read them through ids_named.
CREATE TABLE queueti.remembered_ids (
  partition_id bigint NOT NULL,
  log_offset bigint NOT NULL,
  created_at timestamptz NOT NULL,
  -- The start of its dedupe window. Null for a message's own id, which stays until spent_ids lets it go.
  remembered_at timestamptz,
  topic_id integer NOT NULL,
  transaction_id text COLLATE "C" NOT NULL
) WITH (vacuum_truncate = off, autovacuum_vacuum_scale_factor = 0.05);
-- It has no primary key, which would be a second index to write, yet may be in a publication.
ALTER TABLE queueti.remembered_ids REPLICA IDENTITY FULL, ALTER transaction_id SET STATISTICS 0;
CREATE INDEX remembered_ids_by_name ON queueti.remembered_ids (hashtextextended(transaction_id, 0), (partition_id + 0));
CREATE INDEX remembered_ids_by_age ON queueti.remembered_ids (remembered_at) WHERE remembered_at IS NOT NULL;

-- The transaction ids of neighbouring messages that were deleted within their dedupe window.
CREATE TABLE queueti.spent_ids (
  created_at timestamptz NOT NULL,
  partition_id bigint NOT NULL,
  first_offset bigint NOT NULL,
  topic_id integer NOT NULL,
  transaction_ids text[] COLLATE "C" NOT NULL,
  PRIMARY KEY (created_at, topic_id, partition_id, first_offset)
) WITH (toast_tuple_target = 4080, vacuum_truncate = off, autovacuum_vacuum_scale_factor = 0.05);
ALTER TABLE queueti.spent_ids ALTER transaction_ids SET STATISTICS 0;

CREATE TABLE queueti.consumer_groups (
  topic_id integer NOT NULL,
  id integer GENERATED ALWAYS AS IDENTITY UNIQUE,
  -- Empty for the plain group.
  name text COLLATE "C" NOT NULL,
  start_mode text NOT NULL CHECK (start_mode IN ('incomplete', 'oldest', 'new', 'time')),
  -- With 'time', the group starts at the messages created from then on.
  start_at timestamptz,
  created_at timestamptz NOT NULL DEFAULT clock_timestamp(),
  PRIMARY KEY (topic_id, name)
);

-- One for every group and partition of a topic.
CREATE TABLE queueti.cursors (
  topic_id integer NOT NULL,
  group_id integer NOT NULL,
  partition_id bigint NOT NULL,
  start_offset bigint NOT NULL DEFAULT 1,
  -- The first offset never handed out.
  next_offset bigint NOT NULL DEFAULT 1,
  -- When a claim may next find something here; null while idle.
  ready_at timestamptz,
  -- When the exclusive lease that holds the partition, or waits for its retry, is due.
  blocked_until timestamptz,
  -- No other lease is due before this; null when there is none.
  lease_due_at timestamptz,
  -- Messages created earlier are stepped over. It matters only for a start that lay in the future.
  not_before timestamptz,
  last_claim_at timestamptz,
  PRIMARY KEY (topic_id, partition_id, group_id)
) WITH (
  fillfactor = 50, vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0
);
CREATE INDEX cursors_by_readiness ON queueti.cursors (topic_id, group_id, ready_at) WHERE ready_at IS NOT NULL;

-- The rows of one cursor never interleave, so an offset is in the first row whose last_offset reaches it.
CREATE TABLE queueti.leases (
  topic_id integer NOT NULL,
  group_id integer NOT NULL,
  partition_id bigint NOT NULL,
  last_offset bigint NOT NULL,
  -- The receipt, shared by the rows of one claim. Null while the group has never been handed the offsets.
  id uuid,
  -- The end of the lease, or the time of the retry. Null when failed or exhausted.
  due_at timestamptz,
  -- Failed attempts so far.
  attempts integer NOT NULL DEFAULT 0,
  -- held: with a consumer, even if overdue. waiting: for a retry or a first delivery.
  -- lapsed: timed out and waiting, but a late ack still counts. failed: out of attempts and parked.
  -- exhausted: out of attempts and about to be dead-lettered.
  state text NOT NULL,
  exclusive boolean NOT NULL DEFAULT false,
  lapse_costs boolean NOT NULL DEFAULT false,
  streamed boolean NOT NULL DEFAULT false,
  open int8multirange NOT NULL,
  last_error text,
  PRIMARY KEY (topic_id, group_id, partition_id, last_offset)
) WITH (
  fillfactor = 70, vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0
);
CREATE INDEX leases_by_due_time ON queueti.leases (topic_id, group_id, partition_id, due_at) WHERE due_at IS NOT NULL;
CREATE INDEX leases_by_receipt ON queueti.leases (id, (partition_id + 0)) WHERE id IS NOT NULL;
CREATE INDEX leases_exhausted ON queueti.leases (topic_id) WHERE state = 'exhausted';

-- Offsets that a claim stepped over as expired. Recording completion moves them to the ledger.
CREATE TABLE queueti.expiries (
  topic_id integer NOT NULL,
  partition_id bigint NOT NULL,
  id bigint GENERATED ALWAYS AS IDENTITY,
  offsets int8multirange NOT NULL,
  PRIMARY KEY (topic_id, partition_id, id)
) WITH (vacuum_truncate = off);

-- Ranges that a group acked while the topic was replayable. The archive is those that are complete, and
-- the reaper keeps a partition's rows from its lowest such offset on.
CREATE TABLE queueti.acks (
  topic_id integer NOT NULL,
  partition_id bigint NOT NULL,
  first_offset bigint NOT NULL,
  id bigint GENERATED ALWAYS AS IDENTITY,
  last_offset bigint NOT NULL,
  attempts integer NOT NULL,
  acked_at timestamptz NOT NULL,
  PRIMARY KEY (topic_id, partition_id, first_offset, id)
) WITH (vacuum_truncate = off);
CREATE INDEX acks_by_time ON queueti.acks (topic_id, acked_at) WHERE acked_at IS NOT NULL;
