-- Which of these partitions an append would have to wait for just now.
CREATE OR REPLACE FUNCTION queueti.locked_partitions(p_topic integer, p_partitions bigint[]) RETURNS SETOF bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  RETURN QUERY SELECT wanted FROM unnest(p_partitions) wanted
  WHERE NOT EXISTS (SELECT FROM queueti.partitions WHERE topic_id = p_topic AND id = wanted FOR NO KEY UPDATE SKIP LOCKED)
    OR (SELECT count(*) FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = wanted) > (
      SELECT count(*) FROM (SELECT FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = wanted FOR UPDATE SKIP LOCKED) free);
END $$;
