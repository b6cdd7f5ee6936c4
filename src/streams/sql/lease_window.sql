-- Leases a group's window that has been due longest, cutting more when none is. No row if there is none.
CREATE OR REPLACE FUNCTION queueti.lease_window(
  p_group integer, p_topics text[], p_partitioned boolean, p_duration_ms integer, p_grace_ms integer,
  p_lease_ms integer, p_count integer, p_bytes bigint
) RETURNS SETOF queueti.windows LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_group queueti.window_groups;
  v_receipt constant uuid := gen_random_uuid();
  v_now timestamptz;
BEGIN
  FOR has_cut IN 0..1 LOOP
    v_now := clock_timestamp();
    RETURN QUERY
    UPDATE queueti.windows SET receipt = v_receipt, due_at = v_now + p_lease_ms * interval '1 millisecond'
    WHERE group_id = p_group AND key = (
      SELECT key FROM queueti.windows WHERE group_id + 0 = p_group AND due_at <= v_now
      ORDER BY due_at LIMIT 1 FOR UPDATE SKIP LOCKED)
    RETURNING *;
    EXIT WHEN FOUND OR has_cut = 1;

    SELECT * INTO v_group FROM queueti.window_groups WHERE id = p_group FOR NO KEY UPDATE;
    EXIT WHEN NOT FOUND;
    PERFORM queueti.cut_windows(v_group, p_topics, p_partitioned, p_duration_ms, p_grace_ms, p_count, p_bytes);
  END LOOP;
END $$;
