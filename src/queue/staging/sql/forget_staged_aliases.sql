-- One bounded step, in all topics, of forgetting the aliases whose dedupe window is over. Says whether there may be more.
CREATE OR REPLACE FUNCTION queueti.forget_staged_aliases(p_dedupe_window interval, p_limit integer) RETURNS boolean LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_before constant timestamptz := clock_timestamp() - p_dedupe_window;
  v_old record;
BEGIN
  SELECT max(remembered_at) AS upto, count(*) INTO v_old
  FROM (SELECT remembered_at FROM queueti.staged_aliases WHERE remembered_at < v_before ORDER BY remembered_at LIMIT p_limit) oldest;
  IF v_old.count > 0 THEN
    DELETE FROM queueti.staged_aliases WHERE remembered_at <= v_old.upto;
  END IF;
  RETURN v_old.count = p_limit;
END $$;
