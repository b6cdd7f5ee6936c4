-- No row if the offset is null or not stored.
CREATE OR REPLACE FUNCTION queueti.created_at_of(p_topic integer, p_partition bigint, p_offset bigint)
RETURNS TABLE (created_at timestamptz) LANGUAGE sql STABLE AS $$
  SELECT created_at FROM queueti.messages
  WHERE topic_id = p_topic AND partition_id = p_partition AND log_offset = p_offset
  OFFSET 0
$$;
