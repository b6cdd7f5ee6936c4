-- The background jobs that have work, and in which topics. Each is found by an index of just such work.
-- It looks at the topics of p_scope, or at all if that is null.
CREATE OR REPLACE FUNCTION queueti.due_work(p_scope integer[]) RETURNS json LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  c_page constant integer := 200;
  v_now constant timestamptz := statement_timestamp();
  v_topic integer := 0;
  v_notes integer;
  v_reap integer[] := '{}';
  v_move integer[];
  v_place integer[];
  v_revisit integer[];
  v_clear integer[];
  v_trim integer[] := '{}';
  v_window record;
  v_expiry timestamptz;
  v_visit timestamptz;
BEGIN
  -- A page at a time, as on Citus each query asks every shard.
  LOOP
    SELECT v_reap || array_agg(DISTINCT topic_id), max(topic_id), count(*) INTO v_reap, v_topic, v_notes FROM (
      SELECT topic_id FROM queueti.to_reap WHERE topic_id > v_topic AND (p_scope IS NULL OR topic_id = ANY (p_scope))
      ORDER BY topic_id LIMIT c_page) page;
    EXIT WHEN v_notes < c_page;
  END LOOP;
  FOR v_window IN
    SELECT id, replay_window_seconds AS seconds FROM queueti.topics
    WHERE replayable AND replay_window_seconds > 0 AND (p_scope IS NULL OR id = ANY (p_scope))
  LOOP
    PERFORM FROM queueti.acks WHERE topic_id = v_window.id AND acked_at < v_now - make_interval(secs => v_window.seconds) ORDER BY acked_at LIMIT 1;
    v_trim := CASE WHEN FOUND THEN v_trim || v_window.id ELSE v_trim END;
  END LOOP;
  -- Without "+ 0" the planner reads the whole primary key, for its order, to spare the DISTINCT a sort.
  SELECT array_agg(DISTINCT topic_id + 0) INTO v_move FROM queueti.leases WHERE state = 'exhausted' AND (p_scope IS NULL OR topic_id = ANY (p_scope));
  SELECT array_agg(DISTINCT topic_id + 0) INTO v_place FROM queueti.consumer_groups
  WHERE placing_after IS NOT NULL AND (p_scope IS NULL OR topic_id = ANY (p_scope));
  SELECT array_agg(topic_id) FILTER (WHERE NOT dropped), array_agg(topic_id) FILTER (WHERE dropped) INTO v_revisit, v_clear
  FROM queueti.logs WHERE (dropped OR revisit_after IS NOT NULL) AND (p_scope IS NULL OR topic_id = ANY (p_scope));
  SELECT earliest_expiry INTO v_expiry FROM queueti.partitions WHERE earliest_expiry <= v_now AND (p_scope IS NULL OR topic_id = ANY (p_scope))
  ORDER BY earliest_expiry LIMIT 1;
  SELECT visit_at INTO v_visit FROM queueti.partitions WHERE visit_at <= v_now AND (p_scope IS NULL OR topic_id = ANY (p_scope))
  ORDER BY visit_at LIMIT 1;
  RETURN json_build_object('reap', v_reap, 'trim', v_trim, 'move', coalesce(v_move, '{}'), 'place', coalesce(v_place, '{}'),
    'revisit', coalesce(v_revisit, '{}'), 'clear', coalesce(v_clear, '{}'), 'expire', v_expiry IS NOT NULL, 'visit', v_visit IS NOT NULL);
END $$;
