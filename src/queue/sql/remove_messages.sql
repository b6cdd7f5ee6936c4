-- Deletes messages for every group, whatever their state. The caller bounds the offsets, and wakes the
-- topic afterwards, as this can unblock a partition.
CREATE OR REPLACE FUNCTION queueti.remove_messages(
  p_topic integer, p_partition bigint, p_offsets int8multirange, p_dedupe_window interval
) RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_offsets int8multirange;
BEGIN
  PERFORM queueti.lock_partition(p_topic, p_partition);
  SELECT p_offsets * multirange(int8range(1, head + 1)) INTO v_offsets
  FROM queueti.partitions WHERE topic_id = p_topic AND id = p_partition;
  IF NOT FOUND OR isempty(v_offsets) THEN
    RETURN 0;
  END IF;
  PERFORM queueti.withdraw(p_topic, p_partition, v_offsets, NULL);
  PERFORM queueti.record_gaps(p_topic, ARRAY[p_partition], ARRAY[v_offsets]);
  RETURN queueti.delete_packs(p_topic, ARRAY[p_partition], ARRAY[v_offsets], p_dedupe_window);
END $$;
