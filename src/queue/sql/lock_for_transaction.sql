-- Takes a transaction's locks up front. The partitions come in lock order; those marked in p_appending
-- are locked themselves, and all have their cursors locked.
CREATE OR REPLACE FUNCTION queueti.lock_for_transaction(
  p_topics integer[], p_partitions bigint[], p_appending boolean[], p_overwriting_topics integer[]
) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  PERFORM queueti.lock_membership(topic, false) FROM unnest(p_overwriting_topics) topic;
  PERFORM FROM generate_subscripts(p_partitions, 1) slot, LATERAL (
    SELECT FROM queueti.partitions
    WHERE p_appending[slot] AND topic_id = p_topics[slot] AND id = p_partitions[slot] FOR NO KEY UPDATE) locked;
  PERFORM FROM generate_subscripts(p_partitions, 1) slot, LATERAL (
    SELECT FROM queueti.cursors WHERE topic_id = p_topics[slot] AND partition_id = p_partitions[slot]
    ORDER BY group_id FOR UPDATE) locked;
END $$;
