-- How far `queueti import` has come. A row changes in the same commit as the messages that it counts.
CREATE TABLE queueti.imports (
  -- Tells apart the queue-ti installations that are imported into one broker.
  label text NOT NULL,
  -- 'catalog', or 'topic:' and a name.
  part text NOT NULL,
  -- The sort key of the last source row copied.
  position text[],
  tally jsonb NOT NULL DEFAULT '{}',
  PRIMARY KEY (label, part)
);
