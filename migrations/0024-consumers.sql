-- Who is consuming, as each broker last reported. Brokers write their rows again, so they need not survive a crash.
CREATE UNLOGGED TABLE queueti.consumers (
  row_id uuid PRIMARY KEY,
  topic text COLLATE "C" NOT NULL,
  group_name text COLLATE "C" NOT NULL,
  -- The receipts of its leases start with this.
  id text COLLATE "C" NOT NULL,
  protocol text NOT NULL,
  address text NOT NULL,
  username text,
  key_name text,
  name text,
  user_agent text,
  seen_at timestamptz NOT NULL,
  last_claim_at timestamptz,
  connected_until timestamptz NOT NULL,
  listed_until timestamptz NOT NULL
) WITH (fillfactor = 50, vacuum_truncate = off);

-- A trace outlives its message, so erasing by key needs the key here.
ALTER TABLE queueti.traces ADD message_key text COLLATE "C";
UPDATE queueti.traces t SET message_key = k.key FROM queueti.packs k
WHERE (k.topic_id, k.partition_id, k.last_offset) = (t.topic_id, t.partition_id, t.log_offset) AND k.key IS NOT NULL;
UPDATE queueti.traces t SET message_key = k.key FROM queueti.packs k
WHERE t.message_key IS NULL AND k.origin IS NOT NULL AND k.origin ->> 'originalId' = t.message_id::text AND k.key IS NOT NULL;
CREATE INDEX traces_by_key ON queueti.traces (hashtextextended(message_key, 0)) WHERE message_key IS NOT NULL;
