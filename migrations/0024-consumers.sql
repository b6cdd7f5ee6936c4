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
