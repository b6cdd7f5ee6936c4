-- Deletes a message from the log unless some reader has been handed it, and says `cancelled`, `delivered` or `gone`.
-- The cursors' locks keep claims out. The caller wakes the topic afterwards, as this can unblock a partition.
CREATE OR REPLACE FUNCTION queueti.cancel_logged(p_topic integer, p_partition bigint, p_offset bigint, p_dedupe_window interval)
RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_offsets constant int8multirange := queueti.one_offset(p_offset);
  v_state record;
  v_cursor record;
BEGIN
  PERFORM queueti.lock_partitions(p_topic, ARRAY[p_partition]);
  SELECT * INTO v_state FROM queueti.partition_state(p_topic, ARRAY[p_partition], ARRAY[v_offsets]);
  IF NOT FOUND OR isempty(v_state.stored) OR NOT isempty(v_state.expired) THEN
    RETURN 'gone';
  ELSIF NOT isempty(v_state.complete) OR queueti.is_streamed(p_topic) THEN
    RETURN 'delivered';
  ELSIF EXISTS (SELECT FROM queueti.messages_in(p_topic, p_partition, v_offsets) WHERE only_group_id IS NOT NULL) THEN
    RETURN 'delivered';
  END IF;
  FOR v_cursor IN
    SELECT group_id FROM queueti.cursors
    WHERE topic_id = p_topic AND partition_id = p_partition AND p_offset >= start_offset AND p_offset < next_offset
  LOOP
    PERFORM FROM queueti.leases_over(p_topic, v_cursor.group_id, p_partition, p_offset, p_offset)
    WHERE state = 'waiting' AND id IS NULL AND attempts = 0;
    IF NOT FOUND THEN
      RETURN 'delivered';
    END IF;
  END LOOP;
  PERFORM queueti.withdraw(p_topic, p_partition, v_offsets, NULL);
  PERFORM queueti.delete_messages(p_topic, ARRAY[p_partition], ARRAY[v_offsets], p_dedupe_window);
  RETURN 'cancelled';
END $$;
