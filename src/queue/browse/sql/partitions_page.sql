-- listed_counts for one page of some topics' partitions, by name. With p_lagging, it is those in which
-- a group's oldest pending message is at least that old, the worst first. An empty page gives one row of nulls.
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
  WITH listed AS MATERIALIZED (
    SELECT *, array_position(p_topics, topic_id) AS rank
    FROM unnest(v_all.topics, v_all.ids, v_all.names, v_all.created, v_all.banded) listed (topic_id, id, name, created_at, banded)
  ), lags AS (
    SELECT partition_id AS id, min(oldest_pending_at) AS behind_since
    FROM (SELECT topic_id, array_agg(id) AS ids, max(id) FILTER (WHERE banded) AS banded FROM listed GROUP BY topic_id) topics,
      queueti.listed_counts(topic_id, ids, banded)
    WHERE p_lagging IS NOT NULL AND group_id IS NOT NULL GROUP BY 1
  ), matching AS MATERIALIZED (
    SELECT * FROM listed FULL JOIN lags USING (id) WHERE p_lagging IS NULL OR behind_since <= statement_timestamp() - p_lagging
  ), page AS MATERIALIZED (
    SELECT * FROM matching ORDER BY behind_since, rank, name COLLATE "C" LIMIT p_limit OFFSET p_skip
  ), counts AS (
    SELECT c.* FROM (SELECT topic_id, array_agg(id) AS ids, max(id) FILTER (WHERE banded) AS banded FROM page GROUP BY topic_id) topics,
      queueti.listed_counts(topic_id, ids, banded) c
  )
  SELECT counted.total, c.partition_id, p.created_at, appended, last_append_at, oldest_message_at, group_name, group_id, pending,
    processing, failed, expired, complete, settled, last_claim_at, oldest_pending_at
  FROM (SELECT count(*) AS total FROM matching) counted LEFT JOIN (page p FULL JOIN counts c ON c.partition_id = p.id) ON true
  ORDER BY p.behind_since, p.rank, p.name COLLATE "C", group_name COLLATE "C" NULLS FIRST;
END $$;
