CREATE TABLE queueti.users (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  username text NOT NULL UNIQUE,
  password_hash text NOT NULL,
  is_admin boolean NOT NULL DEFAULT false,
  created_at timestamptz NOT NULL DEFAULT now(),
  updated_at timestamptz NOT NULL DEFAULT now()
);

CREATE TABLE queueti.grants (
  id uuid PRIMARY KEY DEFAULT gen_random_uuid(),
  user_id uuid NOT NULL REFERENCES queueti.users ON DELETE CASCADE,
  action text NOT NULL CHECK (action IN ('read', 'write', 'admin', 'consume')),
  topic_pattern text NOT NULL,
  consumer_group text,
  -- Imported from queue-ti, where "p.*" leaves out "p" and "p*" is a plain name.
  narrow_pattern boolean NOT NULL DEFAULT false,
  created_at timestamptz NOT NULL DEFAULT now()
);

CREATE INDEX grants_user ON queueti.grants (user_id);

-- One row, which gets a new revision whenever users or grants change. Brokers poll it.
CREATE TABLE queueti.access_revision (
  id boolean PRIMARY KEY DEFAULT true CHECK (id),
  revision uuid NOT NULL DEFAULT gen_random_uuid()
);

INSERT INTO queueti.access_revision DEFAULT VALUES;
