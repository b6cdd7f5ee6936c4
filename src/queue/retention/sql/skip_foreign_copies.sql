-- Moves groups that stand at copies addressed to another group past them, so that these are not their lag.
-- The caller has locked the cursors.
CREATE OR REPLACE FUNCTION queueti.skip_foreign_copies(p_topic integer, p_partition bigint, p_offsets int8multirange)
RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_groups constant integer[] := ARRAY(
    SELECT group_id FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = p_partition AND p_offsets @> next_offset);
BEGIN
  PERFORM queueti.withdraw(p_topic, p_partition, range_agg(int8range(log_offset, log_offset + 1)), standing)
  FROM unnest(v_groups) standing, queueti.messages_in(p_topic, p_partition, p_offsets)
  WHERE only_group_id <> standing GROUP BY standing;
END $$;
