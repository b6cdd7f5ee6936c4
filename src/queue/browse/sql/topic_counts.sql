-- Sums partition_counts by topic and group, for the next p_take partitions in key order. The first page also has what
-- removed partitions add to the running totals, in rows without a last partition. The bands of the default partition
-- count as one.
CREATE OR REPLACE FUNCTION queueti.topic_counts(p_topics integer[], p_take integer, p_after bigint[])
RETURNS TABLE (
  topic_id integer, group_id integer, pending bigint, processing bigint, failed bigint, expired bigint, complete bigint,
  settled bigint, last_claim_at timestamptz, oldest_pending_at timestamptz, partitions bigint, partitions_with_lag bigint,
  partitions_leased bigint, appended bigint, last_append_at timestamptz, last_partition bigint, runs bigint,
  oldest_held_at timestamptz, unread_due_at timestamptz, retry_due_at timestamptz
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_page record;
  v_ids bigint[];
  v_bands bigint[];
BEGIN
  FOR v_page IN
    SELECT topic_id, array_agg(id) AS ids, sum(head)::bigint AS appended, max(last_append_at) AS last_append_at, max(id) AS last,
      bool_or(banded) AS banded
    FROM (
      SELECT topic_id, id, head, last_append_at, banded FROM queueti.partitions
      WHERE (topic_id, id) > (p_after[1]::integer, p_after[2]) AND topic_id = ANY (p_topics) AND priority = 0
      ORDER BY topic_id, id LIMIT p_take) p
    GROUP BY topic_id
  LOOP
    v_ids := v_page.ids;
    v_bands := CASE WHEN v_page.banded THEN queueti.partition_ids(v_page.topic_id, 'Default') ELSE '{}' END;
    IF v_page.banded THEN
      SELECT v_ids || array_agg(id), v_page.appended + sum(head), greatest(v_page.last_append_at, max(last_append_at))
      INTO v_ids, v_page.appended, v_page.last_append_at
      FROM queueti.partitions WHERE topic_id = v_page.topic_id AND id = ANY (v_bands) AND priority <> 0;
    END IF;
    RETURN QUERY
    SELECT v_page.topic_id, group_id, sum(pending)::bigint, sum(processing)::bigint, sum(failed)::bigint, sum(expired)::bigint,
      sum(complete)::bigint, sum(settled)::bigint, max(last_claim_at), min(oldest_pending_at), count(*) FILTER (WHERE NOT is_band) + bool_or(is_band)::integer,
      count(*) FILTER (WHERE NOT is_band AND pending + processing > 0) + bool_or(is_band AND pending + processing > 0)::integer,
      count(*) FILTER (WHERE NOT is_band AND processing > 0) + bool_or(is_band AND processing > 0)::integer,
      v_page.appended, v_page.last_append_at, v_page.last, sum(runs)::bigint, min(oldest_held_at), min(unread_due_at),
      min(retry_due_at)
    FROM (SELECT *, v_ids[slot] = ANY (v_bands) AS is_band FROM queueti.partition_counts(v_page.topic_id, v_ids)) counts GROUP BY group_id;
  END LOOP;
  IF p_after[1] = 0 THEN
    RETURN QUERY
    SELECT topic_id, nullif(group_id, 0), zero, zero, zero, zero, zero, CASE WHEN group_id > 0 THEN messages ELSE 0 END,
      CASE WHEN group_id > 0 THEN last_at END, NULL::timestamptz, zero, zero, zero, CASE WHEN group_id = 0 THEN messages ELSE 0 END,
      CASE WHEN group_id = 0 THEN last_at END, NULL::bigint, zero, NULL::timestamptz, NULL::timestamptz, NULL::timestamptz
    FROM (SELECT *, 0::bigint AS zero FROM queueti.removed_totals WHERE topic_id = ANY (p_topics)) totals;
  END IF;
END $$;
