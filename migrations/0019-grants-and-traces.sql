-- A grant exists once, or revoking it would leave its twin. Of equals the oldest stays, unless it is narrow.
DELETE FROM queueti.grants WHERE id IN (
  SELECT id FROM (
    SELECT id, row_number() OVER (
      PARTITION BY user_id, action, topic_pattern,
        CASE WHEN consumer_group NOT IN ('', 'default', '__QUEUE_MODE__') THEN consumer_group END
      ORDER BY narrow_pattern, created_at, id) AS rank
    FROM queueti.grants) ranked
  WHERE rank > 1);

-- Hashed, as two long names would not fit in an index row. The plain group has several names.
CREATE UNIQUE INDEX grants_once ON queueti.grants (
  user_id, action, hashtextextended(topic_pattern, 0),
  hashtextextended(CASE WHEN consumer_group NOT IN ('default', '__QUEUE_MODE__') THEN consumer_group ELSE '' END, 0));
DROP INDEX queueti.grants_user;

-- A trace outlives its message, so it names its partition itself, and is kept for a time from message_gone_at.
ALTER TABLE queueti.traces ADD partition_name text, ADD partition_public_id uuid, ADD message_gone_at timestamptz;
UPDATE queueti.traces trace SET partition_name = p.name, partition_public_id = p.public_id
FROM queueti.partitions p WHERE p.topic_id = trace.topic_id AND p.id = trace.partition_id;
ALTER TABLE queueti.traces ALTER partition_name SET NOT NULL, ALTER partition_public_id SET NOT NULL;
