-- Looks at the next p_limit partitions after p_after, for those whose oldest message some group has passed
-- and no retention wants. Gives them by topic, and the last id looked at if there may be more.
CREATE OR REPLACE FUNCTION queueti.reapable(p_after bigint, p_limit integer) RETURNS json LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  RETURN (
    WITH page AS (SELECT topic_id, id, head FROM queueti.partitions WHERE id > p_after ORDER BY id LIMIT p_limit)
    SELECT json_build_object(
      'last', (SELECT max(id) FROM page HAVING count(*) = p_limit),
      'found', (
        SELECT json_agg(json_build_array(p.topic_id, p.id)) FROM page p,
          LATERAL (
            SELECT keep_complete, complete_retention_seconds FROM queueti.topics
            WHERE id = p.topic_id AND NOT (keep_complete AND complete_retention_seconds = 0) OFFSET 0) t,
          LATERAL (
            SELECT lower(multirange(int8range(1, p.head + 1)) - removed - expired) AS oldest, complete
            FROM queueti.ledger_of(p.topic_id, p.id) OFFSET 0) l
        WHERE CASE WHEN l.oldest IS NULL THEN false
          WHEN NOT (upper(l.complete) > l.oldest IS TRUE OR EXISTS (
            SELECT FROM queueti.cursors WHERE topic_id = p.topic_id AND partition_id = p.id AND next_offset > l.oldest
            OFFSET 0)) THEN false
          WHEN EXISTS (
            SELECT FROM queueti.acks WHERE topic_id = p.topic_id AND partition_id = p.id AND first_offset <= l.oldest
            OFFSET 0) THEN false
          ELSE NOT t.keep_complete OR now() - make_interval(secs => t.complete_retention_seconds) > (
            SELECT created_at FROM queueti.created_at_of(p.topic_id, p.id, l.oldest)) END)));
END $$;
