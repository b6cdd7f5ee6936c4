-- The topics that one of their own time limits may have work on. `cutoff` is the limit as a time.
CREATE OR REPLACE FUNCTION queueti.overdue_topics()
RETURNS TABLE (topic text, rule text, cutoff timestamptz) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
BEGIN
  RETURN QUERY
  SELECT t.name::text, r.rule, r.cutoff
  FROM queueti.topics t, LATERAL (
    SELECT rule, statement_timestamp() - make_interval(secs => seconds) AS cutoff
    FROM (VALUES ('retention', t.retention_seconds), ('max_wait', t.max_wait_seconds),
      ('archive', CASE WHEN t.replayable THEN t.replay_window_seconds END)) limits (rule, seconds)
    WHERE seconds > 0 OFFSET 0) r
  WHERE (t.retention_seconds > 0 OR t.max_wait_seconds > 0 OR t.replay_window_seconds > 0) AND CASE r.rule
    WHEN 'archive' THEN (SELECT min(acked_at) FROM queueti.acks WHERE topic_id = t.id) < r.cutoff
    ELSE EXISTS (
      SELECT FROM queueti.ledgers l, queueti.reaped_by_acks(t.id, l.partition_id) reaped,
        queueti.created_at_of(t.id, l.partition_id, lower(multirange(int8range(reaped.below, NULL))
          - CASE r.rule WHEN 'retention' THEN l.removed ELSE l.complete + l.expired END))
      WHERE l.topic_id = t.id AND created_at < r.cutoff) END;
END $$;
