-- For each of some partitions, the offsets that have one of some statuses: in one group or, with a null group, overall.
CREATE OR REPLACE FUNCTION queueti.offsets_with_status(p_topic integer, p_partitions bigint[], p_group integer, p_statuses text[])
RETURNS TABLE (slot integer, offsets int8multirange, history int8multirange, held int8multirange) LANGUAGE sql STABLE AS $$
  SELECT slot, CASE WHEN 'pending' = ANY (p_statuses) THEN pending ELSE '{}' END
    + CASE WHEN 'processing' = ANY (p_statuses) THEN processing ELSE '{}' END
    + CASE WHEN 'failed' = ANY (p_statuses) THEN failed ELSE '{}' END
    + CASE WHEN 'expired' = ANY (p_statuses) THEN expired ELSE '{}' END
    + CASE WHEN 'complete' = ANY (p_statuses) THEN complete ELSE '{}' END, history, held
  FROM queueti.offsets_by_status(p_topic, p_partitions) WHERE group_id IS NOT DISTINCT FROM p_group
  OFFSET 0
$$;
