-- Counts the dead letters that match a filter by their error, looking at no more than p_limit recent ones.
CREATE OR REPLACE FUNCTION queueti.errors_in(p_filter jsonb, p_limit integer)
RETURNS TABLE (
  topic_id integer, error text, count bigint, groups text[], partitions text[], first_at timestamptz, last_at timestamptz
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
BEGIN
  RETURN QUERY
  SELECT topic_id, error, sum(count)::bigint, array_remove(array_agg(DISTINCT "group"), NULL),
    array_agg(DISTINCT partition), min(first_at), max(last_at)
  FROM (
    SELECT topic_id, coalesce(origin ->> 'error', '') AS error, origin ->> 'group' AS "group",
      origin ->> 'partition' AS partition, count(*), min(created_at) AS first_at, max(created_at) AS last_at
    FROM (
      SELECT s.topic_id, m.origin, m.created_at FROM queueti.select_offsets(p_filter, NULL, NULL) s,
        queueti.origins_in(s.topic_id, s.partition_id, queueti.leading_offsets(s.offsets, p_limit, true)) m
      LIMIT p_limit
    ) letters
    GROUP BY 1, 2, 3, 4
  ) kinds
  GROUP BY topic_id, error;
END $$;
