-- What decides which message goes next: pause, limits, fairness and priority.

ALTER TABLE queueti.topics
  ADD paused boolean NOT NULL DEFAULT false,
  ADD partition_concurrency integer NOT NULL DEFAULT 1,
  -- Its default partition has siblings for the other priorities.
  ADD banded boolean NOT NULL DEFAULT false;

ALTER TABLE queueti.consumer_groups
  ADD paused boolean NOT NULL DEFAULT false,
  ADD rate_count integer,
  ADD rate_per_ms integer,
  ADD max_in_flight integer;

ALTER TABLE queueti.partitions ADD priority smallint NOT NULL DEFAULT 0;
DROP INDEX queueti.partitions_by_name;
CREATE UNIQUE INDEX partitions_by_name ON queueti.partitions ((topic_id + 0), name, priority, topic_id) WHERE name IS NOT NULL;

-- Its leases count against a limit, so a settlement has to lock it and wake its consumers.
ALTER TABLE queueti.cursors ADD counted boolean NOT NULL DEFAULT false;
ALTER TYPE queueti.span ADD ATTRIBUTE counted boolean;
ALTER TYPE queueti.claim_request ADD ATTRIBUTE startable integer;

-- A row for each group that has a limit or reads priorities. Its lock makes the group's claims take turns.
CREATE TABLE queueti.group_flows (
  topic_id integer NOT NULL,
  group_id integer NOT NULL,
  -- The deliveries within the rate's window: when, and how many.
  sent_at timestamptz[] NOT NULL DEFAULT '{}',
  sent integer[] NOT NULL DEFAULT '{}',
  -- The leases that may be live. Null if they have to be looked for.
  receipts uuid[],
  -- Deliveries that went ahead of a waiting lower priority, which has not had its share for them.
  overtakes integer NOT NULL DEFAULT 0,
  PRIMARY KEY (topic_id, group_id)
) WITH (fillfactor = 30, vacuum_truncate = off);

-- Published while the broker was buffering. It has no due time until that ends.
ALTER TABLE queueti.staged ADD buffered boolean NOT NULL DEFAULT false;
CREATE INDEX staged_buffered ON queueti.staged (topic_id, arrival) WHERE buffered;

UPDATE queueti.system_settings SET key = 'deliveries_paused' WHERE key = 'queen_pop_maintenance';
