-- How many partitions, up to p_limit, may have work for a group now. For a group that has yet to start, any may.
CREATE OR REPLACE FUNCTION queueti.ready_partitions(p_topic integer, p_group text, p_limit integer) RETURNS integer LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now constant timestamptz := statement_timestamp();
  v_group integer;
BEGIN
  SELECT id INTO v_group FROM queueti.consumer_groups WHERE topic_id = p_topic AND name = p_group;
  IF v_group IS NULL THEN
    RETURN (SELECT count(*) FROM (SELECT FROM queueti.partitions WHERE topic_id = p_topic LIMIT p_limit) stored);
  END IF;
  RETURN (SELECT count(*) FROM (
    SELECT FROM queueti.cursors WHERE topic_id = p_topic AND group_id = v_group AND ready_at <= v_now ORDER BY ready_at LIMIT p_limit) ready);
END $$;
