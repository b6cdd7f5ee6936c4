-- Moves a locked cursor forward to p_next. Only a lease can hold a state, so what it passes waits in one.
CREATE OR REPLACE FUNCTION queueti.lease_unread(p_topic integer, p_group integer, p_partition bigint, p_next bigint) RETURNS void
LANGUAGE plpgsql AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_from bigint;
BEGIN
  SELECT next_offset INTO v_from FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = p_group;
  IF v_from < p_next THEN
    INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, state, due_at)
    VALUES (p_topic, p_group, p_partition, p_next - 1, multirange(int8range(v_from, p_next)), 'waiting', v_now);
    UPDATE queueti.cursors
    SET next_offset = p_next, lease_due_at = least(lease_due_at, v_now), ready_at = coalesce(blocked_until, least(ready_at, v_now))
    WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = p_group;
  END IF;
END $$;
