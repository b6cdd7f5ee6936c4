-- Works out a locked cursor's times from its leases. It is left ready unless blocked; the next claim
-- puts it to sleep if there is nothing. One with a folded lease is right as it is.
CREATE OR REPLACE FUNCTION queueti.refresh_cursor(p_topic integer, p_group integer, p_partition bigint)
RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now timestamptz := clock_timestamp();
  v_blocked_until timestamptz;
  v_lease_due_at timestamptz;
BEGIN
  SELECT max(due_at) FILTER (WHERE exclusive AND due_at > v_now), min(due_at) INTO v_blocked_until, v_lease_due_at
  FROM queueti.leases WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partition;
  UPDATE queueti.cursors
  SET blocked_until = v_blocked_until, lease_due_at = v_lease_due_at, ready_at = coalesce(v_blocked_until, v_now)
  WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = p_group AND folded_lease IS NULL;
END $$;
