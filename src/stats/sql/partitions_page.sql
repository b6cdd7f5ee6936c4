-- partition_counts for one page of some topics' partitions, by name. With p_lagging, it is those in which
-- a group's oldest pending message is at least that old, the worst first. An empty page gives one row of nulls.
CREATE OR REPLACE FUNCTION queueti.partitions_page(
  p_topics integer[], p_search text, p_lagging interval, p_limit integer, p_skip bigint
) RETURNS TABLE (
  total bigint, partition_id bigint, created_at timestamptz, appended bigint, last_append_at timestamptz,
  oldest_message_at timestamptz, group_name text, group_id integer, pending bigint, processing bigint, failed bigint,
  expired bigint, complete bigint, settled bigint, last_claim_at timestamptz, oldest_pending_at timestamptz
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
BEGIN
  RETURN QUERY
  WITH matching AS MATERIALIZED (
    SELECT * FROM (
      SELECT p.topic_id, p.id, p.name, p.created_at, p.head, p.last_append_at, slot, CASE WHEN p_lagging IS NOT NULL THEN (
        SELECT min(oldest_pending_at) FROM queueti.partition_counts(p.topic_id, p.id) WHERE group_id IS NOT NULL) END AS behind_since
      FROM generate_subscripts(p_topics, 1) slot,
        LATERAL (SELECT * FROM queueti.partitions WHERE topic_id = p_topics[slot] OFFSET 0) p
      WHERE p_search IS NULL OR strpos(lower(p.name), lower(p_search COLLATE "C")) > 0
      OFFSET 0
    ) measured
    WHERE p_lagging IS NULL OR behind_since <= statement_timestamp() - p_lagging
  )
  SELECT counted.total, p.id, p.created_at, p.head, p.last_append_at, (
      SELECT created_at FROM queueti.packs WHERE topic_id = p.topic_id AND partition_id = p.id ORDER BY last_offset LIMIT 1),
    (SELECT name FROM queueti.consumer_groups WHERE id = c.group_id) AS group_name, c.*
  FROM (SELECT count(*) AS total FROM matching) counted
  LEFT JOIN (SELECT * FROM matching ORDER BY behind_since, slot, name LIMIT p_limit OFFSET p_skip) p ON true
  LEFT JOIN queueti.partition_counts(p.topic_id, p.id) c ON true
  ORDER BY p.behind_since, p.slot, p.name, 7 NULLS FIRST;
END $$;
