-- partition_counts as a list of partitions shows them. p_banded is the one among them that has bands, if any: theirs are
-- summed under its id. `appended` and the two times after it are whole in the row without a group.
CREATE OR REPLACE FUNCTION queueti.listed_counts(p_topic integer, p_partitions bigint[], p_banded bigint)
RETURNS TABLE (
  partition_id bigint, appended bigint, last_append_at timestamptz, oldest_message_at timestamptz, group_name text,
  group_id integer, pending bigint, processing bigint, failed bigint, expired bigint, complete bigint, settled bigint,
  last_claim_at timestamptz, oldest_pending_at timestamptz
) LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_column
DECLARE
  v_parts bigint[] := p_partitions;
  v_group_names jsonb;
  v_extents record;
BEGIN
  IF p_banded IS NOT NULL THEN
    v_parts := v_parts || array_remove(queueti.partition_ids(p_topic, 'Default'), p_banded);
  END IF;
  SELECT jsonb_object_agg(id, name) INTO v_group_names FROM queueti.consumer_groups WHERE topic_id = p_topic;
  SELECT array_agg(p.head) AS heads, array_agg(p.last_append_at) AS lasts, array_agg((
    SELECT created_at FROM queueti.packs WHERE topic_id = p_topic AND partition_id = wanted ORDER BY last_offset LIMIT 1)) AS firsts
  INTO v_extents FROM unnest(v_parts) wanted LEFT JOIN LATERAL (
    SELECT head, last_append_at FROM queueti.partitions WHERE topic_id = p_topic AND id = wanted OFFSET 0) p ON true;

  RETURN QUERY
  SELECT coalesce(p_partitions[slot], p_banded), sum(head)::bigint, max(last), min(first), v_group_names ->> group_id::text, group_id,
    sum(pending)::bigint, sum(processing)::bigint, sum(failed)::bigint, sum(expired)::bigint, sum(complete)::bigint,
    sum(settled)::bigint, max(last_claim_at), min(oldest_pending_at)
  FROM queueti.partition_counts(p_topic, v_parts)
  -- FULL rules out a nested loop.
  FULL JOIN unnest(v_extents.heads, v_extents.lasts, v_extents.firsts) WITH ORDINALITY extent (head, last, first, slot) USING (slot)
  GROUP BY 1, group_id HAVING count(runs) > 0;
END $$;
