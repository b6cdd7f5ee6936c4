-- Deletes the dependencies of released messages. Each parent's result is kept anew from the child's due time, for its handler.
CREATE OR REPLACE FUNCTION queueti.end_dependencies(p_topic integer, p_parents uuid[], p_arrivals bigint[], p_due_at timestamptz[])
RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_ttl constant interval := queueti.result_ttl(p_topic);
  v_kept_until constant timestamptz[] := ARRAY(SELECT unnest(p_due_at) + v_ttl);
BEGIN
  DELETE FROM queueti.dependencies d USING unnest(p_parents, p_arrivals) ended (parent_id, arrival)
  WHERE d.topic_id = p_topic::numeric AND d.parent_id = ended.parent_id AND d.child_arrival = ended.arrival;
  UPDATE queueti.results r SET expires_at = greatest(r.expires_at, kept_until)
  FROM (SELECT id, max(until) AS kept_until FROM unnest(p_parents, v_kept_until) ended (id, until) GROUP BY id ORDER BY id) parent
  WHERE r.topic_id = p_topic::numeric AND r.id = parent.id;
END $$;
