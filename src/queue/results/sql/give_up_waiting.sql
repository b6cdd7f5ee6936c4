-- Makes some of a topic's staged messages due that are past their deadline, for the promoter to dead-letter. Says how many.
CREATE OR REPLACE FUNCTION queueti.give_up_waiting(p_topic integer, p_before timestamptz, p_limit integer) RETURNS integer LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_count integer;
BEGIN
  UPDATE queueti.staged SET due_at = wait_until, wait_until = NULL WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(
    SELECT ctid FROM queueti.staged WHERE topic_id = p_topic::numeric AND wait_until <= p_before
    ORDER BY wait_until LIMIT p_limit FOR UPDATE SKIP LOCKED));
  GET DIAGNOSTICS v_count = ROW_COUNT;
  RETURN v_count;
END $$;
