-- Keyed by name: a schema may precede its topic, and outlives it.
CREATE TABLE queueti.topic_schemas (
  topic text PRIMARY KEY,
  schema_json text NOT NULL,
  format text NOT NULL DEFAULT 'avro' CHECK (format IN ('avro', 'json-schema')),
  -- Checks only what queue-ti checks.
  lenient boolean NOT NULL DEFAULT false,
  version integer NOT NULL DEFAULT 1,
  created_at timestamptz NOT NULL DEFAULT now(),
  updated_at timestamptz NOT NULL DEFAULT now()
);
