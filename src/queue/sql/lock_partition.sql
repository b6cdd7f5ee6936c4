-- Stops appends, claims and reaping on a partition until the transaction ends, and puts all its leases in rows.
CREATE OR REPLACE FUNCTION queueti.lock_partition(p_topic integer, p_partition bigint) RETURNS void
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  PERFORM queueti.lock_completion(p_topic);
  PERFORM FROM queueti.partitions WHERE topic_id = p_topic AND id = p_partition FOR NO KEY UPDATE;
  PERFORM FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = p_partition ORDER BY group_id FOR UPDATE;
  PERFORM queueti.unfold_partition(p_topic, p_partition);
END $$;
