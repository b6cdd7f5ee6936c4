-- Since when a group's pending offsets have waited: the creation of the first that it has not read, and the time at
-- which its first retry fell due. A retry that is not due yet gives neither.
CREATE OR REPLACE FUNCTION queueti.due_since(p_topic integer, p_partition bigint, p_group integer, p_pending int8multirange)
RETURNS timestamptz[] LANGUAGE plpgsql STABLE AS $$
DECLARE
  v_now constant timestamptz := statement_timestamp();
  v_unread int8multirange;
  v_unread_at timestamptz;
  v_retry_at timestamptz;
BEGIN
  SELECT p_pending * multirange(int8range(next_offset, NULL)) INTO v_unread FROM queueti.cursors
  WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = p_group;
  IF NOT isempty(v_unread) THEN
    v_unread_at := (queueti.pack_from(p_topic, p_partition, lower(v_unread))).created_at;
  END IF;
  IF v_unread <> p_pending THEN
    SELECT due_at INTO v_retry_at FROM queueti.leases
    WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partition AND due_at <= v_now AND open && p_pending
    ORDER BY due_at LIMIT 1;
  END IF;
  RETURN ARRAY[v_unread_at, v_retry_at];
END $$;
