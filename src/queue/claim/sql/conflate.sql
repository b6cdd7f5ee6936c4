-- For a group that wants only the newest message of a partition: settles all that a locked cursor could claim before
-- that one, and gives its span anew. A requeued copy is not news, so it supersedes nothing.
CREATE OR REPLACE FUNCTION queueti.conflate(p_topic integer, p_policy record, p_group integer, p_cursor queueti.span, p_now timestamptz)
RETURNS queueti.span LANGUAGE plpgsql AS $$
DECLARE
  v_newest bigint;
  v_due int8multirange;
  v_moved record;
BEGIN
  p_cursor.room := 1;
  IF p_cursor.quiet_until > p_now THEN
    RETURN p_cursor;
  END IF;
  SELECT last_offset INTO v_newest FROM queueti.packs
  WHERE topic_id = p_topic AND partition_id = p_cursor.partition_id AND last_offset BETWEEN p_cursor.first_offset AND p_cursor.last_offset
    AND only_group_id IS NULL AND coalesce(expires_at > p_now, true) AND coalesce(created_at <= p_now - p_policy.delay, true)
  ORDER BY last_offset DESC LIMIT 1;
  IF v_newest IS NULL OR (v_newest = p_cursor.first_offset AND p_cursor.has_due_leases IS NOT TRUE) THEN
    RETURN p_cursor;
  END IF;

  SELECT coalesce(range_agg(run), '{}') INTO v_due FROM (
    SELECT unnest(open) AS run FROM queueti.leases
    WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_cursor.partition_id AND due_at <= p_now) due;
  PERFORM queueti.withdraw(p_topic, p_cursor.partition_id, v_due + multirange(int8range(p_cursor.first_offset, v_newest)), p_group);
  SELECT ctid AS tid, next_offset INTO v_moved FROM queueti.cursors
  WHERE topic_id = p_topic AND partition_id = p_cursor.partition_id AND group_id = p_group;
  p_cursor.tid := v_moved.tid;
  p_cursor.first_offset := v_moved.next_offset;
  RETURN p_cursor;
END $$;
