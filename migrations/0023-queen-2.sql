-- Key/value state, timers, conflation and reads by offset.

-- Uncached, so that a key's versions rise across sessions, also after it was deleted.
CREATE SEQUENCE queueti.kv_versions;

CREATE TABLE queueti.kv_entries (
  namespace text COLLATE "C" NOT NULL,
  key text COLLATE "C" NOT NULL,
  -- JSON, as it was written.
  value text NOT NULL,
  version bigint NOT NULL,
  created_at timestamptz NOT NULL,
  updated_at timestamptz NOT NULL,
  -- Null is never. From then on the key counts as absent, whether or not the reaper has deleted it.
  expires_at timestamptz,
  PRIMARY KEY (namespace, key)
) WITH (fillfactor = 80, vacuum_truncate = off, autovacuum_vacuum_scale_factor = 0.05);
ALTER TABLE queueti.kv_entries ALTER value SET STATISTICS 0;
CREATE INDEX kv_entries_by_expiry ON queueti.kv_entries (expires_at) WHERE expires_at IS NOT NULL;

-- A namespace's keys are spread over stripes by a hash. A stripe's row counts its keys, and is their lock, which a key
-- that does not exist needs too. An empty stripe has no row.
CREATE TABLE queueti.kv_stripes (
  namespace text COLLATE "C" NOT NULL,
  stripe integer NOT NULL,
  keys bigint NOT NULL,
  PRIMARY KEY (namespace, stripe)
) WITH (fillfactor = 50, vacuum_truncate = off, autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000);

-- A timer's key names it only while it is staged, so it never overwrites a message in the log.
ALTER TABLE queueti.staged ADD is_timer boolean NOT NULL DEFAULT false;

-- Handed back because a message before it failed. Its receipt can still settle it, until another claim takes it.
ALTER TABLE queueti.leases ADD yielded boolean NOT NULL DEFAULT false;

-- The group gets only the newest message of each partition.
ALTER TABLE queueti.consumer_groups ADD conflates boolean NOT NULL DEFAULT false;

-- What readers by offset call its first message. It lies beyond all that the topic's removed partitions ever held.
ALTER TABLE queueti.partitions ADD first_position bigint NOT NULL DEFAULT 0;
