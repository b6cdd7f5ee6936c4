-- One bounded step, in all topics, of forgetting the ids whose dedupe window is over. Says whether there may be more.
CREATE OR REPLACE FUNCTION queueti.forget_old_ids(p_dedupe_window interval, p_limit integer) RETURNS boolean LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  -- A row of spent_ids stands for up to 64 messages.
  c_rows constant integer := ceil(p_limit / 64.0);
  v_before constant timestamptz := clock_timestamp() - p_dedupe_window;
  v_aliases record;
  v_spent record;
  v_rows integer := 0;
BEGIN
  SELECT max(remembered_at) AS upto, count(*) INTO v_aliases
  FROM (SELECT remembered_at FROM queueti.remembered_ids WHERE remembered_at < v_before ORDER BY remembered_at LIMIT p_limit) oldest;
  IF v_aliases.count > 0 THEN
    DELETE FROM queueti.remembered_ids WHERE remembered_at <= v_aliases.upto;
  END IF;
  FOR v_spent IN
    SELECT topic_id, max(created_at) AS upto, count(*)
    FROM (SELECT topic_id, created_at FROM queueti.spent_ids WHERE created_at < v_before ORDER BY created_at LIMIT c_rows) oldest
    GROUP BY topic_id ORDER BY topic_id
  LOOP
    PERFORM queueti.forget_spent_ids(v_spent.topic_id, v_spent.upto);
    v_rows := v_rows + v_spent.count;
  END LOOP;
  RETURN v_aliases.count = p_limit OR v_rows = c_rows;
END $$;
