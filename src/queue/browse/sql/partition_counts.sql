-- offsets_by_status as counts, with the creation times of the oldest pending and held messages, and a group's due_since.
CREATE OR REPLACE FUNCTION queueti.partition_counts(p_topic integer, p_partitions bigint[])
RETURNS TABLE (
  slot integer, group_id integer, pending bigint, processing bigint, failed bigint, expired bigint, complete bigint,
  settled bigint, last_claim_at timestamptz, oldest_pending_at timestamptz, runs bigint, oldest_held_at timestamptz,
  oldest_unread_at timestamptz, retry_due_at timestamptz
) LANGUAGE sql STABLE AS $$
  SELECT slot, group_id,
    CASE WHEN isempty(pending) THEN 0 ELSE queueti.offsets_count(pending) END,
    CASE WHEN isempty(processing) THEN 0 ELSE queueti.offsets_count(processing) END,
    CASE WHEN isempty(failed) THEN 0 ELSE queueti.offsets_count(failed) END,
    CASE WHEN isempty(expired) THEN 0 ELSE queueti.offsets_count(expired) END,
    CASE WHEN isempty(complete) THEN 0 ELSE queueti.offsets_count(complete) END,
    CASE WHEN group_id IS NULL OR isempty(settled) THEN 0 ELSE queueti.offsets_count(settled) END,
    last_claim_at, pending_at, runs,
    CASE WHEN group_id IS NOT NULL AND NOT isempty(processing) THEN (queueti.pack_from(p_topic, partition_id, lower(processing))).created_at END,
    CASE WHEN runs = 1 THEN pending_at ELSE due[1] END, due[2]
  FROM (
    SELECT *, CASE WHEN NOT isempty(pending) THEN (queueti.pack_from(p_topic, partition_id, lower(pending))).created_at END AS pending_at,
      -- With one run, the group has no lease here.
      CASE WHEN group_id IS NOT NULL AND runs > 1 AND NOT isempty(pending) THEN queueti.due_since(p_topic, partition_id, group_id, pending) END AS due
    FROM queueti.offsets_by_status(p_topic, p_partitions) OFFSET 0) statuses
  OFFSET 0
$$;
