-- Makes messages that the caller has just staged wait for their parents. Gives the arrival and deadline of each.
CREATE OR REPLACE FUNCTION queueti.hold_children(p_topic integer, p_children json) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_held json;
BEGIN
  WITH held AS (
    UPDATE queueti.staged s SET parents = child.parents, due_at = NULL, not_before = s.due_at, unmet = child.unmet, wait_until = child.wait_until
    FROM (
      SELECT id, parents, ARRAY(SELECT generate_series(0, jsonb_array_length(parents) - 1)) AS unmet,
        v_now + make_interval(secs => timeout_ms / 1000.0) AS wait_until
      FROM json_to_recordset(p_children) given (id uuid, parents jsonb, timeout_ms bigint)) child
    WHERE s.topic_id = p_topic::numeric AND s.id = child.id
    RETURNING s.id, s.arrival, s.wait_until
  )
  SELECT json_object_agg(id, json_build_object('child_arrival', arrival, 'expires_at', wait_until)) INTO v_held FROM held;
  RETURN v_held;
END $$;
