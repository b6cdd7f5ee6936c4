-- Renews live leases, never shortening them. With p_only_free, rows whose lapse would cost an attempt
-- are left to run out.
CREATE OR REPLACE FUNCTION queueti.extend(p_receipts uuid[], p_ms bigint, p_only_free boolean)
RETURNS TABLE (receipt uuid, expires_at_ms bigint) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now timestamptz;
  v_until timestamptz;
  v_rows tid[];
BEGIN
  -- The cursors' locks keep a claim from taking a lease as overdue while it is being renewed.
  PERFORM queueti.lock_leased_cursors(p_receipts);
  PERFORM queueti.unfold(id) FROM queueti.folded_leases WHERE id = ANY (p_receipts);
  v_now := clock_timestamp();
  v_until := v_now + p_ms * interval '1 millisecond';

  SELECT array_agg(ctid) INTO v_rows FROM (
    SELECT ctid FROM queueti.leases
    WHERE id = ANY (p_receipts) AND state = 'held' AND coalesce(due_at > v_now, false)
      AND NOT (p_only_free AND lapse_costs)
    ORDER BY topic_id + 0, partition_id, group_id, last_offset FOR UPDATE) locked;

  RETURN QUERY
  WITH renewed AS (
    UPDATE queueti.leases SET due_at = greatest(due_at, v_until) WHERE ctid = ANY (v_rows) RETURNING *
  ), still_blocked AS (
    UPDATE queueti.cursors SET blocked_until = greatest(blocked_until, v_until), ready_at = greatest(blocked_until, v_until)
    WHERE ctid = ANY (ARRAY(
      SELECT (SELECT ctid FROM queueti.cursors
        WHERE topic_id = r.topic_id AND partition_id = r.partition_id AND group_id = r.group_id)
      FROM renewed r WHERE r.exclusive))
  )
  SELECT id, queueti.epoch_ms(max(due_at)) FROM renewed GROUP BY id;
END $$;
