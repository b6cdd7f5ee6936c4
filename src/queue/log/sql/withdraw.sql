-- Takes offsets out of the leases of one group, or of all when p_group is null, and moves a cursor that
-- stands on them past them. The caller has locked the cursors. Unless it also marks the offsets in
-- the ledger, they count as settled by the group.
CREATE OR REPLACE FUNCTION queueti.withdraw(p_topic integer, p_partition bigint, p_offsets int8multirange, p_group integer)
RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_cursor queueti.cursors;
  v_lease queueti.leases;
  v_was_exclusive boolean;
BEGIN
  IF isempty(p_offsets) THEN
    RETURN;
  END IF;
  FOR v_cursor IN
    SELECT * FROM queueti.cursors
    WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = coalesce(p_group, group_id)
  LOOP
    v_was_exclusive := false;
    FOR v_lease IN
      SELECT * FROM queueti.leases_over(p_topic, v_cursor.group_id, p_partition, lower(p_offsets), upper(p_offsets) - 1)
      WHERE open && p_offsets
    LOOP
      v_was_exclusive := v_was_exclusive OR v_lease.exclusive;
      PERFORM queueti.shrink_lease(p_topic, v_lease, p_offsets);
    END LOOP;
    IF p_offsets @> v_cursor.next_offset THEN
      UPDATE queueti.cursors SET next_offset = lower(multirange(int8range(next_offset, NULL)) - p_offsets)
      WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = v_cursor.group_id;
    END IF;
    IF v_was_exclusive OR v_cursor.counted THEN
      PERFORM queueti.refresh_cursor(p_topic, v_cursor.group_id, p_partition);
    END IF;
  END LOOP;
  PERFORM queueti.note_to_reap(p_topic, ARRAY[p_partition], ARRAY[p_offsets]);
END $$;
