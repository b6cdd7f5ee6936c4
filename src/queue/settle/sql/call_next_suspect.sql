-- Makes one of a group's waiting suspects due, now that another has been settled, and says whether it did.
-- It waits for no cursor, which would be against the lock order; due_spans.sql looks again soon in any case.
CREATE OR REPLACE FUNCTION queueti.call_next_suspect(p_topic integer, p_group integer, p_now timestamptz) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
  v_next record;
BEGIN
  SELECT partition_id, last_offset, exclusive INTO v_next FROM queueti.leases
  WHERE topic_id = p_topic::numeric AND suspect AND group_id + 0 = p_group AND state = 'lapsed' AND coalesce(due_at > p_now, false)
  ORDER BY lapses LIMIT 1;
  IF FOUND THEN
    PERFORM FROM queueti.cursors
    WHERE topic_id = p_topic AND partition_id = v_next.partition_id AND group_id = p_group FOR UPDATE SKIP LOCKED;
  END IF;
  IF NOT FOUND THEN
    RETURN false;
  END IF;
  UPDATE queueti.leases SET due_at = p_now
  WHERE topic_id = p_topic AND group_id = p_group AND partition_id = v_next.partition_id AND last_offset = v_next.last_offset
    AND state = 'lapsed';
  PERFORM queueti.refresh_cursor(p_topic, p_group, v_next.partition_id, v_next.exclusive, p_now);
  RETURN true;
END $$;
