-- Sums partition_counts by topic and group, for the next p_take partitions in key order.
CREATE OR REPLACE FUNCTION queueti.topic_counts(p_topics integer[], p_take integer, p_after bigint[])
RETURNS TABLE (
  topic_id integer, group_id integer, pending bigint, processing bigint, failed bigint, expired bigint, complete bigint,
  settled bigint, last_claim_at timestamptz, oldest_pending_at timestamptz, partitions bigint, partitions_with_lag bigint,
  partitions_leased bigint, appended bigint, last_append_at timestamptz, last_partition bigint
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
BEGIN
  RETURN QUERY
  SELECT p.topic_id, group_id, sum(pending)::bigint, sum(processing)::bigint, sum(failed)::bigint, sum(expired)::bigint,
    sum(complete)::bigint, sum(settled)::bigint, max(last_claim_at), min(oldest_pending_at), count(*),
    count(*) FILTER (WHERE pending + processing > 0), count(*) FILTER (WHERE processing > 0), sum(head)::bigint,
    max(last_append_at), max(p.id)
  FROM (
    SELECT topic_id, id, head, last_append_at FROM queueti.partitions
    WHERE (topic_id, id) > (p_after[1]::integer, p_after[2]) AND topic_id = ANY (p_topics)
    ORDER BY topic_id, id LIMIT p_take
  ) p, queueti.partition_counts(p.topic_id, p.id)
  GROUP BY p.topic_id, group_id;
END $$;
