-- One form of lease, of "ready" and of gap; background work that is found by index; and keys that all include the topic.

-- Folded leases become rows.
INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, id, due_at, state, exclusive, lapse_costs)
SELECT c.topic_id, c.group_id, c.partition_id, c.folded_next - 1, multirange(int8range(c.next_offset, c.folded_next)),
  c.folded_lease, c.blocked_until, 'held', true, coalesce(f.lapse_costs, true)
FROM queueti.cursors c LEFT JOIN queueti.folded_leases f ON f.id = c.folded_lease WHERE c.folded_lease IS NOT NULL;
UPDATE queueti.cursors SET next_offset = folded_next, ready_at = blocked_until WHERE folded_lease IS NOT NULL;

-- Listed cursors are woken.
UPDATE queueti.cursors c SET ready_at = least(c.ready_at, listed.appended_at)
FROM (
  SELECT topic_id, group_id, partition_id, min(appended_at) AS appended_at
  FROM queueti.wake_lists, unnest(partition_ids) partition_id GROUP BY 1, 2, 3) listed
WHERE (c.topic_id, c.group_id, c.partition_id) = (listed.topic_id, listed.group_id, listed.partition_id)
  AND c.blocked_until IS NULL;

-- What is final about a partition's offsets: a row for each run of them, so that a change rewrites only its neighbours.
-- Runs never overlap. `expired` messages stay until the delete reaper or a purge takes them; `removed` ones are gaps.
ALTER TABLE queueti.ledgers RENAME TO old_ledgers;
ALTER INDEX queueti.ledgers_pkey RENAME TO old_ledgers_pkey;
CREATE TABLE queueti.ledgers (
  partition_id bigint NOT NULL,
  first_offset bigint NOT NULL,
  last_offset bigint NOT NULL,
  topic_id integer NOT NULL,
  state text NOT NULL,
  PRIMARY KEY (topic_id, partition_id, last_offset)
) WITH (
  vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0
);
INSERT INTO queueti.ledgers (topic_id, partition_id, first_offset, last_offset, state)
SELECT topic_id, partition_id, lower(run), upper(run) - 1, state
FROM (
  SELECT l.*, removed + multirange(int8range(1, coalesce((
    SELECT max(reaped_below) FROM queueti.cursors c WHERE c.topic_id = l.topic_id AND c.partition_id = l.partition_id), 1))) AS gaps
  FROM queueti.old_ledgers l) old,
  LATERAL (VALUES ('removed', gaps), ('expired', expired - gaps), ('complete', complete - expired - gaps)) marks (state, offsets),
  unnest(offsets) run;

-- CASCADE takes the functions that name these tables' row types.
DROP TABLE queueti.old_ledgers, queueti.folded_leases, queueti.wake_lists CASCADE;
ALTER TABLE queueti.cursors DROP folded_lease, DROP folded_next, DROP reaped_below;

-- A row for each topic, made on first use. lock_topic locks it.
CREATE TABLE queueti.logs (
  topic_id integer PRIMARY KEY,
  -- The topic is deleted, and the reaper has yet to clear its messages.
  dropped boolean NOT NULL DEFAULT false,
  -- A setting has changed, and the partitions after this one have yet to be looked at again.
  revisit_after bigint
) WITH (fillfactor = 50, vacuum_truncate = off);
CREATE INDEX logs_with_work ON queueti.logs ((topic_id + 0)) WHERE dropped OR revisit_after IS NOT NULL;
INSERT INTO queueti.logs (topic_id, dropped) SELECT topic_id, true FROM queueti.dropped_topics;
DROP TABLE queueti.dropped_topics;

-- Offsets that may have become complete or deletable since the reaper last looked: a set for each partition.
CREATE TABLE queueti.to_reap (
  topic_id integer NOT NULL,
  id bigint GENERATED ALWAYS AS IDENTITY,
  partition_ids bigint[] NOT NULL,
  offsets int8multirange[] NOT NULL,
  PRIMARY KEY (topic_id, id)
) WITH (
  toast_tuple_target = 8160, vacuum_truncate = off,
  autovacuum_vacuum_scale_factor = 0.02, autovacuum_vacuum_threshold = 1000, autovacuum_vacuum_cost_delay = 0
);
ALTER TABLE queueti.to_reap ALTER partition_ids SET STATISTICS 0, ALTER offsets SET STATISTICS 0;
INSERT INTO queueti.to_reap (topic_id, partition_ids, offsets)
SELECT topic_id, array_agg(id), array_agg('{[1,)}'::int8multirange)
FROM (SELECT topic_id, id, row_number() OVER (PARTITION BY topic_id ORDER BY id) / 500 AS page FROM queueti.partitions) p
GROUP BY topic_id, page;

-- How many of a topic's offsets are in no ledger. Only a topic with a depth limit has a row.
CREATE TABLE queueti.depths (
  topic_id integer PRIMARY KEY,
  depth bigint NOT NULL
) WITH (fillfactor = 30, vacuum_truncate = off);
INSERT INTO queueti.depths (topic_id, depth)
SELECT t.id, (SELECT coalesce(sum(head), 0) FROM queueti.partitions WHERE topic_id = t.id)
  - (SELECT coalesce(sum(last_offset - first_offset + 1), 0) FROM queueti.ledgers WHERE topic_id = t.id)
FROM queueti.topics t WHERE max_depth > 0;

-- Readers that are not groups. One with a row for partition 0 keeps every message of the topic from its
-- from_offset in that partition on, or from the start where it has no row.
CREATE TABLE queueti.holds (
  topic_id integer NOT NULL,
  partition_id bigint NOT NULL,
  holder text COLLATE "C" NOT NULL,
  from_offset bigint NOT NULL,
  PRIMARY KEY (topic_id, partition_id, holder)
) WITH (fillfactor = 70, vacuum_truncate = off);

-- What removed partitions add to running totals: the messages appended (group 0), or those that a group has settled.
CREATE TABLE queueti.removed_totals (
  topic_id integer NOT NULL,
  group_id integer NOT NULL,
  messages bigint NOT NULL,
  last_at timestamptz,
  PRIMARY KEY (topic_id, group_id)
) WITH (fillfactor = 50, vacuum_truncate = off);

-- When the reaper next looks at the partition, for the topic's time limits and to remove it if it is idle.
-- Both times change rarely, so appends stay heap-only updates.
ALTER TABLE queueti.partitions ADD visit_at timestamptz DEFAULT now();
ALTER TABLE queueti.partitions ALTER visit_at DROP DEFAULT;
CREATE INDEX partitions_by_visit ON queueti.partitions (visit_at) WHERE visit_at IS NOT NULL;
CREATE INDEX partitions_by_expiry ON queueti.partitions (earliest_expiry) WHERE earliest_expiry IS NOT NULL;
CREATE INDEX stream_state_by_partition ON queueti.stream_state (partition_public_id);

-- While set, the group is being registered, and has yet to get cursors in the partitions after this one.
ALTER TABLE queueti.consumer_groups ADD placing_after bigint;
CREATE INDEX consumer_groups_placing ON queueti.consumer_groups ((topic_id + 0)) WHERE placing_after IS NOT NULL;

-- `lapses` counts those in a row that cost an attempt. A suspect may be what crashes its consumers.
ALTER TABLE queueti.leases ADD lapses integer NOT NULL DEFAULT 0, ADD suspect boolean NOT NULL DEFAULT false;
UPDATE queueti.leases SET lapses = 1, suspect = true WHERE state = 'lapsed' AND lapse_costs;
CREATE INDEX leases_suspect ON queueti.leases ((group_id + 0), lapses) WHERE suspect;
DROP INDEX queueti.leases_exhausted;
CREATE INDEX leases_exhausted ON queueti.leases ((topic_id + 0), (partition_id + 0)) WHERE state = 'exhausted';
CREATE INDEX leases_failed ON queueti.leases ((topic_id + 0)) WHERE state = 'failed';

-- Ids come from sequences, which keep them unique, and every unique index includes the topic.
CREATE SEQUENCE queueti.partition_ids;
CREATE SEQUENCE queueti.group_ids AS integer;
SELECT setval('queueti.partition_ids', nextval(pg_get_serial_sequence('queueti.partitions', 'id')), false),
  setval('queueti.group_ids', nextval(pg_get_serial_sequence('queueti.consumer_groups', 'id')), false);
ALTER TABLE queueti.partitions ALTER id DROP IDENTITY, DROP CONSTRAINT partitions_id_key, DROP CONSTRAINT partitions_public_id_key;
ALTER TABLE queueti.consumer_groups ALTER id DROP IDENTITY, DROP CONSTRAINT consumer_groups_id_key;
DROP INDEX queueti.partitions_by_name, queueti.remembered_ids_unique;
CREATE INDEX partitions_by_id ON queueti.partitions ((id + 0));
CREATE INDEX partitions_by_public_id ON queueti.partitions (public_id);
CREATE UNIQUE INDEX partitions_by_name ON queueti.partitions ((topic_id + 0), name, topic_id) WHERE name IS NOT NULL;
CREATE UNIQUE INDEX remembered_ids_unique ON queueti.remembered_ids (
  ((hashtextextended(left(transaction_id, 11), 0) << 40) | (hashtextextended(transaction_id, 0) & 1099511627775)),
  (partition_id + 0), topic_id
) WHERE NOT checked;

-- Neighbouring messages on their way into a row of `packs`. `slot` says to which of the append's partitions.
-- The aliases are further ids to remember, each for the message at its place in the pack.
-- A null time means now, or the topic's TTL; an expiry of infinity means never.
CREATE TYPE queueti.new_pack AS (
  slot integer, messages integer, largest integer, bounds bytea, payloads bytea, metadata text[], transaction_ids text[],
  trace_ids text[], aliases text[], alias_places integer[], key text, producer text, cipher_key_id text,
  only_group_id integer, origin text, created_at timestamptz, expires_at timestamptz
);

-- One consumer's part in a claim. A null lease_ms means the topic's lease time.
CREATE TYPE queueti.claim_request AS (
  receipt uuid, messages integer, bytes integer, partitions_max integer, per_partition_max integer, lease_ms bigint
);

-- Offsets that a claim may take up to `room` messages from: a run of a due lease, or what a cursor has yet to read.
-- `tid` is the address of that lease or cursor. `overhead` is what a message counts beside its own bytes.
CREATE TYPE queueti.span AS (
  tid tid, unread boolean, partition_id bigint, first_offset bigint, last_offset bigint, room integer, exclusive boolean,
  overhead integer, not_before timestamptz, quiet_until timestamptz, has_due_leases boolean,
  attempts integer, last_error text, lapses integer, suspect boolean
);

-- One action on a run of offsets. `slot` says in which of the call's partitions.
CREATE TYPE queueti.settlement AS (
  slot integer, first_offset bigint, last_offset bigint, stamp bigint, action text, receipt uuid, error text,
  even_if_returned boolean, retry_after_ms bigint, default_retry_after_ms bigint
);
