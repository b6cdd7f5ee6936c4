-- Works out a locked cursor's times from its leases, after a change that the caller cannot simply account for.
-- Without p_exclusive, no exclusive lease has been touched, which spares looking for one among the waiting retries.
CREATE OR REPLACE FUNCTION queueti.refresh_cursor(
  p_topic integer, p_group integer, p_partition bigint, p_exclusive boolean DEFAULT true,
  p_now timestamptz DEFAULT clock_timestamp()
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_next bigint;
  v_lease_due_at timestamptz;
  v_blocked_until timestamptz;
  v_ready_at timestamptz;
BEGIN
  SELECT next_offset, (
      SELECT due_at FROM queueti.leases
      WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partition AND due_at IS NOT NULL
      ORDER BY due_at LIMIT 1
    ), CASE WHEN p_exclusive OR blocked_until IS NOT NULL THEN (
      SELECT due_at FROM queueti.leases
      WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partition AND due_at > p_now AND exclusive
      ORDER BY due_at DESC LIMIT 1) END
  INTO v_next, v_lease_due_at, v_blocked_until
  FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = p_group;

  v_ready_at := CASE WHEN v_blocked_until IS NOT NULL THEN v_blocked_until
    WHEN v_lease_due_at <= p_now OR NOT (queueti.drained(p_topic, ARRAY[p_partition], ARRAY[v_next]))[1] THEN p_now
    ELSE v_lease_due_at END;
  UPDATE queueti.cursors SET blocked_until = v_blocked_until, lease_due_at = v_lease_due_at, ready_at = v_ready_at
  WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = p_group;
END $$;
