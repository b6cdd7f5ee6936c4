-- Deletes up to p_limit rows of traffic that are too old, or are the totals of a deleted topic.
CREATE OR REPLACE FUNCTION queueti.prune_traffic(p_limit integer) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  v_topics constant text[] := ARRAY(SELECT name FROM queueti.topics);
  v_deleted bigint;
BEGIN
  DELETE FROM queueti.traffic WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM queueti.traffic
    WHERE (span_minutes = 1 AND starts_at < now() - interval '2 days')
      OR (span_minutes = 60 AND starts_at < now() - interval '35 days')
      OR (span_minutes = 0 AND topic <> ALL (v_topics))
    LIMIT p_limit FOR UPDATE SKIP LOCKED));
  GET DIAGNOSTICS v_deleted = ROW_COUNT;
  RETURN v_deleted;
END $$;
