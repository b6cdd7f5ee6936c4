-- Of some partitions together: how many messages were ever appended, when the last was, and when the oldest stored one was.
CREATE OR REPLACE FUNCTION queueti.partition_extent(
  p_topic integer, p_partitions bigint[], OUT appended bigint, OUT last_append_at timestamptz, OUT oldest_message_at timestamptz
) LANGUAGE plpgsql STABLE AS $$
BEGIN
  SELECT sum(p.head), max(p.last_append_at), min((
    SELECT created_at FROM queueti.packs WHERE topic_id = p_topic AND partition_id = wanted ORDER BY last_offset LIMIT 1))
  INTO appended, last_append_at, oldest_message_at
  FROM unnest(p_partitions) wanted, LATERAL (SELECT * FROM queueti.partitions WHERE topic_id = p_topic AND id = wanted OFFSET 0) p;
END $$;
