-- The topics that have work for follow_results, reap_results and give_up_waiting, as of `now`.
-- It looks at the topics of p_scope, or at all if that is null.
CREATE OR REPLACE FUNCTION queueti.due_results(p_scope integer[]) RETURNS json LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  c_sample constant integer := 1000;
  v_now constant timestamptz := statement_timestamp();
  v_topic integer := 0;
  v_first record;
  v_follow integer[] := '{}';
  v_reap integer[];
  v_overdue integer[];
BEGIN
  LOOP
    SELECT topic_id INTO v_topic FROM queueti.fresh_results WHERE topic_id > v_topic AND (p_scope IS NULL OR topic_id = ANY (p_scope))
    ORDER BY topic_id LIMIT 1;
    EXIT WHEN NOT FOUND;
    v_follow := v_follow || v_topic;
  END LOOP;
  v_follow := v_follow || ARRAY(
    SELECT DISTINCT topic_id FROM queueti.dependencies WHERE state = 'to_check' AND (p_scope IS NULL OR topic_id = ANY (p_scope)));

  v_reap := ARRAY(SELECT DISTINCT topic_id FROM (
    SELECT topic_id FROM queueti.progress WHERE check_at <= v_now AND (p_scope IS NULL OR topic_id = ANY (p_scope))
    ORDER BY check_at LIMIT c_sample) sample);
  v_topic := 0;
  LOOP
    SELECT topic_id, expires_at INTO v_first FROM (
      (SELECT topic_id, expires_at FROM queueti.results WHERE topic_id > v_topic AND (p_scope IS NULL OR topic_id = ANY (p_scope))
        ORDER BY topic_id, expires_at LIMIT 1)
      UNION ALL
      (SELECT topic_id, expires_at FROM queueti.dependencies WHERE topic_id > v_topic AND (p_scope IS NULL OR topic_id = ANY (p_scope))
        ORDER BY topic_id, expires_at LIMIT 1)) firsts
    ORDER BY topic_id, expires_at LIMIT 1;
    EXIT WHEN NOT FOUND;
    v_topic := v_first.topic_id;
    IF v_first.expires_at <= v_now OR NOT EXISTS (SELECT FROM queueti.topics WHERE id = v_topic) THEN
      v_reap := v_reap || v_topic;
    END IF;
  END LOOP;

  v_overdue := ARRAY(SELECT DISTINCT topic_id FROM (
    SELECT topic_id FROM queueti.staged WHERE wait_until <= v_now AND (p_scope IS NULL OR topic_id = ANY (p_scope))
    ORDER BY wait_until LIMIT c_sample) sample);
  RETURN json_build_object('now', v_now, 'follow', v_follow, 'reap', v_reap, 'overdue', v_overdue);
END $$;
