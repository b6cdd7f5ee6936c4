-- offsets_by_status as counts, with the creation time of the oldest pending message.
CREATE OR REPLACE FUNCTION queueti.partition_counts(p_topic integer, p_partitions bigint[])
RETURNS TABLE (
  slot integer, group_id integer, pending bigint, processing bigint, failed bigint, expired bigint, complete bigint,
  settled bigint, last_claim_at timestamptz, oldest_pending_at timestamptz, runs bigint
) LANGUAGE sql STABLE AS $$
  SELECT slot, group_id,
    CASE WHEN isempty(pending) THEN 0 ELSE queueti.offsets_count(pending) END,
    CASE WHEN isempty(processing) THEN 0 ELSE queueti.offsets_count(processing) END,
    CASE WHEN isempty(failed) THEN 0 ELSE queueti.offsets_count(failed) END,
    CASE WHEN isempty(expired) THEN 0 ELSE queueti.offsets_count(expired) END,
    CASE WHEN isempty(complete) THEN 0 ELSE queueti.offsets_count(complete) END,
    CASE WHEN group_id IS NULL OR isempty(settled) THEN 0 ELSE queueti.offsets_count(settled) END,
    last_claim_at,
    CASE WHEN NOT isempty(pending) THEN (queueti.pack_from(p_topic, partition_id, lower(pending))).created_at END, runs
  FROM queueti.offsets_by_status(p_topic, p_partitions)
  OFFSET 0
$$;
