-- The group that a query's workers pop as. Null until a cycle names it.
ALTER TABLE queueti.stream_queries ADD consumer_group text;

-- State keys that a worker has read and may go on to flush. FlushFence says how they are used.
CREATE TABLE queueti.flush_reads (
  query_id uuid NOT NULL REFERENCES queueti.stream_queries ON DELETE CASCADE,
  partition_public_id uuid NOT NULL,
  key text COLLATE "C" NOT NULL,
  -- The reads whose flush has yet to come.
  pending integer NOT NULL,
  read_at timestamptz NOT NULL,
  -- When a cycle changed the key after one of them.
  overtaken_at timestamptz,
  -- On the row of the empty key: the last lease under which the state was read whole.
  receipt uuid,
  PRIMARY KEY (query_id, partition_public_id, key)
) WITH (fillfactor = 70, vacuum_truncate = off, autovacuum_vacuum_scale_factor = 0.05);
CREATE INDEX flush_reads_by_time ON queueti.flush_reads (read_at);

DROP INDEX queueti.window_cursors_by_topic;
CREATE INDEX window_cursors_by_partition ON queueti.window_cursors (topic_id, partition_id);

-- The streams that are defined start to hold their sources. WindowHolds names the holders.
INSERT INTO queueti.topics (name, provisional)
SELECT DISTINCT unnest(topics), true FROM queueti.window_streams ON CONFLICT DO NOTHING;

INSERT INTO queueti.holds (topic_id, holder, partition_id, from_offset)
SELECT t.id, coalesce('window group ' || g.id, 'stream ' || s.id), 0, 1
FROM queueti.window_streams s JOIN queueti.topics t ON t.name = ANY (s.topics)
  LEFT JOIN queueti.window_groups g ON g.stream_id = s.id;

INSERT INTO queueti.holds (topic_id, holder, partition_id, from_offset)
SELECT c.topic_id, h.holder, c.partition_id, least(c.next_offset, open.from_offset)
FROM queueti.window_cursors c
  JOIN queueti.holds h ON (h.topic_id, h.partition_id, h.holder) = (c.topic_id, 0, 'window group ' || c.group_id)
  LEFT JOIN (
    SELECT group_id, partition_id, min(lower(span)) AS from_offset
    FROM queueti.windows, unnest(partition_ids, offsets) spans (partition_id, span) GROUP BY 1, 2
  ) open ON (open.group_id, open.partition_id) = (c.group_id, c.partition_id);
