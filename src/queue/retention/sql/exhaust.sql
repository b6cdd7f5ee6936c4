-- Gives up on offsets for every group that has yet to settle them, for the dead-letter mover to take.
-- With p_held_too it takes them from consumers, and parked ones and history as well. Gives how many, over all groups.
CREATE OR REPLACE FUNCTION queueti.exhaust(p_topic integer, p_partitions bigint[], p_offsets int8multirange[], p_held_too boolean, p_error text)
RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_debt record;
  v_not_before timestamptz;
  v_doomed int8multirange;
  v_lease queueti.leases;
  v_into queueti.leases;
  v_count bigint := 0;
BEGIN
  PERFORM queueti.lock_partitions(p_topic, p_partitions);
  FOR v_debt IN
    SELECT partition_id, group_id, p_offsets[slot] * CASE WHEN p_held_too THEN pending + processing + failed ELSE pending - history END AS owed
    FROM queueti.offsets_by_status(p_topic, p_partitions) WHERE group_id IS NOT NULL
  LOOP
    CONTINUE WHEN isempty(v_debt.owed);
    SELECT not_before INTO v_not_before FROM queueti.cursors
    WHERE topic_id = p_topic AND partition_id = v_debt.partition_id AND group_id = v_debt.group_id;
    SELECT coalesce(range_agg(int8range(log_offset, log_offset + 1)), '{}') INTO v_doomed
    FROM queueti.messages_in(p_topic, v_debt.partition_id, v_debt.owed)
    WHERE coalesce(only_group_id = v_debt.group_id, true) AND coalesce(created_at >= v_not_before, true);

    PERFORM queueti.lease_unread(p_topic, v_debt.group_id, v_debt.partition_id, upper(v_debt.owed));
    PERFORM queueti.withdraw(p_topic, v_debt.partition_id, v_debt.owed - v_doomed, v_debt.group_id);
    FOR v_lease IN
      SELECT * FROM queueti.leases_over(p_topic, v_debt.group_id, v_debt.partition_id, lower(v_doomed), upper(v_doomed) - 1)
      WHERE open && v_doomed AND state <> 'exhausted'
    LOOP
      v_into := v_lease;
      v_into.state := 'exhausted';
      v_into.due_at := NULL;
      v_into.suspect := false;
      v_into.last_error := p_error;
      PERFORM queueti.carve(p_topic, v_lease, v_doomed, v_into);
      v_count := v_count + queueti.offsets_count(v_lease.open * v_doomed);
    END LOOP;
    PERFORM queueti.refresh_cursor(p_topic, v_debt.group_id, v_debt.partition_id);
  END LOOP;
  RETURN v_count;
END $$;
