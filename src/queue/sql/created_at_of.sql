-- No row if the offset is null or not stored.
CREATE OR REPLACE FUNCTION queueti.created_at_of(p_topic integer, p_partition bigint, p_offset bigint)
RETURNS TABLE (created_at timestamptz) LANGUAGE sql STABLE AS $$
  SELECT created_at FROM queueti.packs_over(p_topic, p_partition, p_offset, p_offset) LIMIT 1
$$;
