-- Gives up on offsets for every group that has yet to settle them, for the dead-letter mover to take.
-- With p_held_too it takes them from consumers, and parked ones as well. Gives how many, over all groups.
CREATE OR REPLACE FUNCTION queueti.exhaust(
  p_topic integer, p_partition bigint, p_offsets int8multirange, p_held_too boolean, p_error text
) RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_group record;
  v_doomed int8multirange;
  v_lease queueti.leases;
  v_into queueti.leases;
  v_count bigint := 0;
BEGIN
  PERFORM queueti.lock_partition(p_topic, p_partition);
  FOR v_group IN
    SELECT c.*, p_offsets * CASE WHEN p_held_too THEN pending + processing + failed ELSE pending END AS owed
    FROM queueti.offsets_by_status(p_topic, p_partition) s, LATERAL (
      SELECT * FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = s.group_id OFFSET 0) c
  LOOP
    CONTINUE WHEN isempty(v_group.owed);
    SELECT coalesce(range_agg(int8range(log_offset, log_offset + 1)), '{}') INTO v_doomed
    FROM queueti.messages_in(p_topic, p_partition, v_group.owed)
    WHERE coalesce(only_group_id = v_group.group_id, true) AND coalesce(created_at >= v_group.not_before, true);

    -- Only a lease can hold a state, so the cursor moves on, and what it passes waits as a backfill does.
    IF upper(v_group.owed) > v_group.next_offset THEN
      INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, state, due_at)
      VALUES (p_topic, v_group.group_id, p_partition, upper(v_group.owed) - 1,
        multirange(int8range(v_group.next_offset, upper(v_group.owed))), 'waiting', clock_timestamp());
      UPDATE queueti.cursors SET next_offset = upper(v_group.owed)
      WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = v_group.group_id;
    END IF;
    PERFORM queueti.withdraw(p_topic, p_partition, v_group.owed - v_doomed, v_group.group_id);
    FOR v_lease IN
      SELECT * FROM queueti.leases_over(p_topic, v_group.group_id, p_partition, lower(v_doomed), upper(v_doomed) - 1)
      WHERE open && v_doomed AND state <> 'exhausted'
    LOOP
      v_into := v_lease;
      v_into.state := 'exhausted';
      v_into.due_at := NULL;
      v_into.last_error := p_error;
      PERFORM queueti.carve(v_lease, v_doomed, v_into);
      v_count := v_count + queueti.offsets_count(v_lease.open * v_doomed);
    END LOOP;
    PERFORM queueti.refresh_cursor(p_topic, v_group.group_id, p_partition);
  END LOOP;
  RETURN v_count;
END $$;
