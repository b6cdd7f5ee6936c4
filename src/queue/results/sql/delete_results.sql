-- Deletes up to p_limit of a topic's results that have the key, and says how many.
CREATE OR REPLACE FUNCTION queueti.delete_results(p_topic integer, p_key text, p_limit integer) RETURNS integer
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_count integer;
BEGIN
  DELETE FROM queueti.results r USING (
    SELECT id, group_id FROM queueti.results
    WHERE topic_id = p_topic::numeric AND hashtextextended(key, 0) = hashtextextended(p_key, 0) AND key = p_key
    LIMIT p_limit) doomed
  WHERE r.topic_id = p_topic::numeric AND r.id = doomed.id AND r.group_id = doomed.group_id;
  GET DIAGNOSTICS v_count = ROW_COUNT;
  RETURN v_count;
END $$;
