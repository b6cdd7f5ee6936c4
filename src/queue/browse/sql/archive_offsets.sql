-- For each partition, the complete messages that were last acked at or after p_from.
CREATE OR REPLACE FUNCTION queueti.archive_offsets(p_topic integer, p_from timestamptz)
RETURNS TABLE (partition_id bigint, offsets int8multirange, examined bigint) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_acked record;
BEGIN
  SELECT array_agg(partition_id) AS partitions, array_agg(offsets) AS offsets, sum(examined)::bigint / count(*) AS examined INTO v_acked
  FROM (
    SELECT partition_id, range_agg(int8range(first_offset, last_offset + 1)) AS offsets, count(*) AS examined
    FROM queueti.acks WHERE topic_id = p_topic AND acked_at >= coalesce(p_from, '-infinity') GROUP BY partition_id
    ORDER BY partition_id) acked;
  RETURN QUERY SELECT partition_id, complete, v_acked.examined FROM queueti.partition_state(p_topic, v_acked.partitions, v_acked.offsets);
END $$;
