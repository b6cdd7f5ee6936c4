-- partition_counts for one page of some topics' partitions, by name. With p_lagging, it is those in which
-- a group's oldest pending message is at least that old, the worst first. An empty page gives one row of nulls.
-- The bands of a default partition are summed, under the id of the one with priority 0.
CREATE OR REPLACE FUNCTION queueti.partitions_page(p_topics integer[], p_search text, p_lagging interval, p_limit integer, p_skip bigint)
RETURNS TABLE (
  total bigint, partition_id bigint, created_at timestamptz, appended bigint, last_append_at timestamptz,
  oldest_message_at timestamptz, group_name text, group_id integer, pending bigint, processing bigint, failed bigint,
  expired bigint, complete bigint, settled bigint, last_claim_at timestamptz, oldest_pending_at timestamptz
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_all record;
BEGIN
  SELECT array_agg(topic_id) AS topics, array_agg(id) AS ids, array_agg(name) AS names, array_agg(created_at) AS created,
    array_agg(banded) AS banded
  INTO v_all FROM queueti.partitions
  WHERE topic_id = ANY (p_topics) AND priority = 0 AND (p_search IS NULL OR strpos(lower(name), lower(p_search COLLATE "C")) > 0);

  RETURN QUERY
  WITH matching AS MATERIALIZED (
    SELECT * FROM (
      SELECT p.*, array_position(p_topics, topic_id) AS rank, CASE WHEN p_lagging IS NOT NULL THEN (
        SELECT min(oldest_pending_at) FROM queueti.partition_counts(p.topic_id, p.ids) WHERE group_id IS NOT NULL) END AS behind_since
      FROM (
        SELECT *, CASE WHEN banded THEN queueti.partition_ids(topic_id, name) ELSE ARRAY[id] END AS ids
        FROM unnest(v_all.topics, v_all.ids, v_all.names, v_all.created, v_all.banded) listed (topic_id, id, name, created_at, banded)) p
      OFFSET 0
    ) measured
    WHERE p_lagging IS NULL OR behind_since <= statement_timestamp() - p_lagging
  )
  SELECT counted.total, p.id, p.created_at, x.appended, x.last_append_at, x.oldest_message_at,
    queueti.group_name(p.topic_id, c.group_id) AS group_name, c.*
  FROM (SELECT count(*) AS total FROM matching) counted
  LEFT JOIN (
    (SELECT * FROM matching ORDER BY behind_since, rank, name COLLATE "C" LIMIT p_limit OFFSET p_skip) p
    CROSS JOIN queueti.partition_extent(p.topic_id, p.ids) x
    CROSS JOIN LATERAL (
      SELECT group_id, sum(pending)::bigint, sum(processing)::bigint, sum(failed)::bigint, sum(expired)::bigint, sum(complete)::bigint,
        sum(settled)::bigint, max(last_claim_at), min(oldest_pending_at)
      FROM queueti.partition_counts(p.topic_id, p.ids) GROUP BY group_id) c) ON true
  ORDER BY p.behind_since, p.rank, p.name COLLATE "C", queueti.group_name(p.topic_id, c.group_id) COLLATE "C" NULLS FIRST;
END $$;
