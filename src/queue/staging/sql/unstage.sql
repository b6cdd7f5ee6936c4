-- Deletes staged messages, and gives the ids of those that were there. With p_arrivals, only if they are unchanged.
-- The row's lock lets only one of a cancel and a promotion have a message.
CREATE OR REPLACE FUNCTION queueti.unstage(p_topic integer, p_ids uuid[], p_arrivals bigint[] DEFAULT NULL) RETURNS uuid[] LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_ids uuid[];
  v_counted bigint;
BEGIN
  WITH deleted AS (
    DELETE FROM queueti.staged s USING unnest(p_ids, p_arrivals) wanted (id, arrival)
    WHERE s.topic_id = p_topic::numeric AND s.id = wanted.id AND coalesce(s.arrival = wanted.arrival, true)
    RETURNING s.id, s.admitted
  )
  SELECT coalesce(array_agg(id), '{}'), count(*) FILTER (WHERE admitted) INTO v_ids, v_counted FROM deleted;
  IF v_counted > 0 THEN
    UPDATE queueti.staged_counts SET messages = messages - v_counted WHERE topic_id = p_topic;
  END IF;
  RETURN v_ids;
END $$;
