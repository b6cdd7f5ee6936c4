-- One bounded step of deleting a topic's expired results and dependencies, and the progress of ended leases. All of a
-- deleted topic's have expired. Says whether there may be more.
CREATE OR REPLACE FUNCTION queueti.reap_results(p_topic integer, p_limit integer) RETURNS boolean LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_later constant timestamptz := v_now + interval '1 minute';
  v_before constant timestamptz := CASE WHEN EXISTS (SELECT FROM queueti.topics WHERE id = p_topic) THEN v_now ELSE 'infinity' END;
  v_dependencies integer;
  v_results tid[];
  v_progress tid[];
BEGIN
  DELETE FROM queueti.dependencies WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(
    SELECT ctid FROM queueti.dependencies WHERE topic_id = p_topic AND expires_at <= v_before
    ORDER BY expires_at LIMIT p_limit FOR UPDATE SKIP LOCKED));
  GET DIAGNOSTICS v_dependencies = ROW_COUNT;

  -- Those that a message is waiting with stay for now.
  v_results := ARRAY(
    SELECT ctid FROM queueti.results WHERE topic_id = p_topic AND expires_at <= v_before
    ORDER BY expires_at LIMIT p_limit FOR UPDATE SKIP LOCKED);
  DELETE FROM queueti.results r WHERE topic_id = p_topic::numeric AND ctid = ANY (v_results) AND NOT EXISTS (
    SELECT FROM queueti.dependencies WHERE topic_id = p_topic::numeric AND parent_id = ANY (ARRAY[r.id, r.delivered_id]) OFFSET 0);
  UPDATE queueti.results SET expires_at = v_later WHERE topic_id = p_topic::numeric AND ctid = ANY (v_results);

  v_progress := ARRAY(
    SELECT ctid FROM queueti.progress WHERE topic_id = p_topic::numeric AND check_at <= v_now
    ORDER BY check_at LIMIT p_limit FOR UPDATE SKIP LOCKED);
  DELETE FROM queueti.progress p WHERE topic_id = p_topic::numeric AND ctid = ANY (v_progress) AND NOT EXISTS (
    SELECT FROM queueti.leases
    WHERE topic_id = p_topic::numeric AND id = p.receipt AND partition_id + 0 = p.partition_id AND state = 'held'
      AND open @> p.log_offset AND coalesce(due_at > v_now, false)
    OFFSET 0);
  UPDATE queueti.progress SET check_at = v_later WHERE topic_id = p_topic::numeric AND ctid = ANY (v_progress);
  RETURN p_limit IN (v_dependencies, cardinality(v_results), cardinality(v_progress));
END $$;
