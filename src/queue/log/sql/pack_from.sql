-- The first stored pack that reaches p_offset or lies beyond it. Nulls if there is none.
CREATE OR REPLACE FUNCTION queueti.pack_from(
  p_topic integer, p_partition bigint, p_offset bigint, OUT last_offset bigint, OUT created_at timestamptz
) LANGUAGE plpgsql STABLE AS $$
BEGIN
  SELECT k.last_offset, k.created_at INTO last_offset, created_at FROM queueti.packs k
  WHERE k.topic_id = p_topic AND k.partition_id = p_partition AND k.last_offset >= p_offset ORDER BY k.last_offset LIMIT 1;
END $$;
