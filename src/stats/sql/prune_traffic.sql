-- Deletes up to p_limit rows of traffic that are too old, or are the totals of a deleted topic.
CREATE OR REPLACE FUNCTION queueti.prune_traffic(p_limit integer) RETURNS bigint LANGUAGE sql AS $$
  WITH deleted AS (
    DELETE FROM queueti.traffic WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM queueti.traffic t
      WHERE (span_minutes = 1 AND starts_at < now() - interval '2 days')
        OR (span_minutes = 60 AND starts_at < now() - interval '35 days')
        OR (span_minutes = 0 AND NOT EXISTS (SELECT FROM queueti.topics WHERE name = t.topic))
      LIMIT p_limit FOR UPDATE SKIP LOCKED))
    RETURNING 1
  )
  SELECT count(*) FROM deleted
$$;
