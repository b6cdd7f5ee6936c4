-- Whether a group has yet to settle anything in a partition, and the receipt under which it holds some of that.
-- An overdue lease still counts as held.
CREATE OR REPLACE FUNCTION queueti.work_left(p_topic integer, p_partition bigint, p_group text, OUT behind boolean, OUT receipt uuid)
LANGUAGE plpgsql STABLE AS $$
DECLARE
  v_group integer;
BEGIN
  SELECT id INTO v_group FROM queueti.consumer_groups WHERE topic_id = p_topic AND name = p_group;
  SELECT id INTO receipt FROM queueti.leases
  WHERE topic_id = p_topic AND group_id = v_group AND partition_id = p_partition AND state = 'held' LIMIT 1;
  behind := receipt IS NOT NULL OR EXISTS (
    SELECT FROM queueti.cursors
    WHERE topic_id = p_topic AND group_id = v_group AND partition_id = p_partition AND ready_at IS NOT NULL
      AND (blocked_until IS NOT NULL OR next_offset <= (SELECT head FROM queueti.partitions WHERE topic_id = p_topic AND id = p_partition)));
END $$;
