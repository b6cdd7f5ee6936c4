-- A token names the version under which it was issued, and ends when that is no longer its user's.
ALTER TABLE queueti.users ADD token_version integer NOT NULL DEFAULT 0;

-- Sessions that were logged out, for as long as one of their tokens could be alive.
CREATE TABLE queueti.ended_sessions (
  user_id uuid NOT NULL REFERENCES queueti.users ON DELETE CASCADE,
  session_id text NOT NULL,
  kept_until timestamptz NOT NULL,
  PRIMARY KEY (user_id, session_id)
);

-- Strengthens an auth.jwt_secret that is short enough to guess.
INSERT INTO queueti.system_settings (key, value)
VALUES ('token_secret', concat(gen_random_uuid(), gen_random_uuid(), gen_random_uuid()));

CREATE TABLE queueti.api_keys (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  user_id uuid NOT NULL REFERENCES queueti.users ON DELETE CASCADE,
  name text NOT NULL,
  key_hash text NOT NULL UNIQUE,
  created_at timestamptz NOT NULL DEFAULT now(),
  expires_at timestamptz,
  last_used_at timestamptz
);

CREATE INDEX api_keys_user ON queueti.api_keys (user_id);

ALTER TABLE queueti.grants
  DROP CONSTRAINT grants_action_check,
  ADD CONSTRAINT grants_action_check CHECK (action IN ('read', 'publish', 'write', 'admin', 'consume'));

-- One row for each call and topic. Names are copied, so that a record outlives its user and its topic.
CREATE TABLE queueti.audit_records (
  id bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
  call_id uuid NOT NULL,
  recorded_at timestamptz NOT NULL DEFAULT now(),
  user_id uuid,
  username text,
  key_name text,
  address text,
  via text NOT NULL,
  action text NOT NULL,
  -- Empty for a change that concerns no topic.
  topic text NOT NULL,
  count bigint,
  -- Not jsonb, which refuses some of the text that a request can hold.
  details json NOT NULL,
  UNIQUE (call_id, topic)
);

CREATE INDEX audit_records_time ON queueti.audit_records (recorded_at, id);
CREATE INDEX audit_records_topic ON queueti.audit_records (topic, recorded_at);
CREATE INDEX audit_records_user ON queueti.audit_records (username, recorded_at);
