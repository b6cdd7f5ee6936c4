-- Deletes up to p_limit of a topic's staged messages, and says how many.
CREATE OR REPLACE FUNCTION queueti.discard_staged(p_topic integer, p_limit integer) RETURNS integer LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_ids constant uuid[] := ARRAY(
    SELECT id FROM queueti.staged WHERE topic_id = p_topic ORDER BY due_at, arrival LIMIT p_limit FOR UPDATE);
BEGIN
  RETURN cardinality(queueti.unstage(p_topic, v_ids));
END $$;
