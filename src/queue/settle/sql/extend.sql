-- Renews live leases for p_ms or else the topic's lease time, never shortening them. With p_only_free, rows whose
-- lapse would cost an attempt are left to run out.
CREATE OR REPLACE FUNCTION queueti.extend(p_topic integer, p_defaults jsonb, p_receipts uuid[], p_ms bigint, p_only_free boolean)
RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now timestamptz;
  v_until timestamptz;
  v_rows tid[];
  v_blocked tid[];
  v_ends json;
BEGIN
  -- Otherwise a claim could give away the place of a lease that runs out while its renewal is committing.
  PERFORM FROM (
    SELECT DISTINCT group_id FROM (
      SELECT * FROM queueti.leases WHERE topic_id = p_topic::numeric AND id = ANY (p_receipts) AND state = 'held' OFFSET 0) l
    ORDER BY 1
  ) held, LATERAL (
    SELECT FROM queueti.group_flows WHERE topic_id = p_topic AND group_id = held.group_id FOR SHARE) f;
  -- The cursors' locks keep a claim from taking a lease as overdue while it is being renewed.
  PERFORM FROM (
    SELECT DISTINCT partition_id, group_id FROM (
      SELECT * FROM queueti.leases WHERE topic_id = p_topic::numeric AND id = ANY (p_receipts) AND state = 'held' OFFSET 0) l
    ORDER BY 1, 2
  ) held, LATERAL (
    SELECT FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = held.partition_id AND group_id = held.group_id FOR UPDATE) c;
  v_now := clock_timestamp();
  v_until := v_now + coalesce(p_ms, (queueti.policy_of(p_topic, p_defaults)).lease_ms) * interval '1 millisecond';

  SELECT array_agg(l.ctid), array_agg((
    SELECT ctid FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = l.partition_id AND group_id = l.group_id
  )) FILTER (WHERE l.exclusive) INTO v_rows, v_blocked
  FROM (
    SELECT ctid, partition_id, group_id, exclusive FROM queueti.leases
    WHERE topic_id = p_topic::numeric AND id = ANY (p_receipts) AND state = 'held' AND coalesce(due_at > v_now, false)
      AND NOT (p_only_free AND lapse_costs)
    ORDER BY partition_id + 0, group_id, last_offset FOR UPDATE) l;

  IF v_blocked IS NOT NULL THEN
    UPDATE queueti.cursors SET blocked_until = greatest(blocked_until, v_until), ready_at = greatest(blocked_until, v_until)
    WHERE topic_id = p_topic::numeric AND ctid = ANY (v_blocked);
  END IF;
  WITH renewed AS (
    UPDATE queueti.leases SET due_at = greatest(due_at, v_until)
    WHERE topic_id = p_topic::numeric AND ctid = ANY (coalesce(v_rows, '{}')) RETURNING id, due_at
  )
  SELECT json_object_agg(id, queueti.epoch_ms(due_at)) INTO v_ends FROM (SELECT id, max(due_at) AS due_at FROM renewed GROUP BY id) ends;
  RETURN coalesce(v_ends, '{}');
END $$;
