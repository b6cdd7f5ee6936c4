-- Settings that are changed through the API and hold for every broker.
CREATE TABLE queueti.system_settings (
  key text PRIMARY KEY,
  value text NOT NULL
);

-- Which broker runs a background job. A row rather than a session lock, so that it works through a pooler.
CREATE TABLE queueti.job_turns (
  job text PRIMARY KEY,
  holder uuid NOT NULL,
  ends_at timestamptz NOT NULL
) WITH (fillfactor = 30, vacuum_truncate = off);

-- What went through a topic in a minute or an hour. A span of 0 holds the running totals.
CREATE TABLE queueti.traffic (
  span_minutes integer NOT NULL,
  starts_at timestamptz NOT NULL,
  topic text COLLATE "C" NOT NULL,
  published bigint NOT NULL,
  delivered bigint NOT NULL,
  acked bigint NOT NULL,
  nacked bigint NOT NULL,
  dead_lettered bigint NOT NULL,
  PRIMARY KEY (span_minutes, starts_at, topic)
) WITH (fillfactor = 80, vacuum_truncate = off);
