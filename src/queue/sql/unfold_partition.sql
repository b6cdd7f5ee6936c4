-- Unfolds the leases that a partition's cursors keep. The caller has locked those.
CREATE OR REPLACE FUNCTION queueti.unfold_partition(p_topic integer, p_partition bigint) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  PERFORM queueti.unfold(folded_lease) FROM queueti.cursors
  WHERE topic_id = p_topic AND partition_id = p_partition AND folded_lease IS NOT NULL;
END $$;
