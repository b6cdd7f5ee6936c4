-- offsets_by_status as counts, with the creation times of the oldest pending and held messages. For a group it also
-- tells when the first that it has not read, and its first retry, fell due. Either is in the future while the topic's
-- delay or quiet time, or a retry that blocks the partition, holds it back. A retry that is not due yet gives neither.
CREATE OR REPLACE FUNCTION queueti.partition_counts(p_topic integer, p_partitions bigint[])
RETURNS TABLE (
  slot integer, group_id integer, pending bigint, processing bigint, failed bigint, expired bigint, complete bigint,
  settled bigint, last_claim_at timestamptz, oldest_pending_at timestamptz, runs bigint, oldest_held_at timestamptz,
  unread_due_at timestamptz, retry_due_at timestamptz
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_now constant timestamptz := statement_timestamp();
  v_policy constant record := queueti.policy_of(p_topic, '{}');
  v_delay constant interval := coalesce(v_policy.delay, '0');
  v_quiet constant interval := v_policy.quiet;
  v_all record;
BEGIN
  SELECT array_agg(slot) AS slots, array_agg(partition_id) AS ids, array_agg(group_id) AS groups, array_agg(pending) AS pending,
    array_agg(processing) AS processing, array_agg(failed) AS failed, array_agg(expired) AS expired, array_agg(complete) AS complete,
    array_agg(settled) AS settled, array_agg(last_claim_at) AS claimed, array_agg(runs) AS runs
  INTO v_all FROM queueti.offsets_by_status(p_topic, p_partitions);

  RETURN QUERY
  SELECT slot, group_id,
    CASE WHEN isempty(pending) THEN 0 ELSE queueti.offsets_count(pending) END,
    CASE WHEN isempty(processing) THEN 0 ELSE queueti.offsets_count(processing) END,
    CASE WHEN isempty(failed) THEN 0 ELSE queueti.offsets_count(failed) END,
    CASE WHEN isempty(expired) THEN 0 ELSE queueti.offsets_count(expired) END,
    CASE WHEN isempty(complete) THEN 0 ELSE queueti.offsets_count(complete) END,
    CASE WHEN group_id IS NULL OR isempty(settled) THEN 0 ELSE queueti.offsets_count(settled) END,
    last_claim_at, pending_at, runs,
    CASE WHEN group_id IS NOT NULL AND NOT isempty(processing) THEN (
      SELECT created_at FROM queueti.packs WHERE topic_id = p_topic AND partition_id = s.id AND last_offset >= lower(processing)
      ORDER BY last_offset LIMIT 1) END,
    CASE WHEN group_id IS NOT NULL AND NOT isempty(CASE WHEN runs = 1 THEN pending ELSE unread END) THEN greatest(
      v_delay + CASE WHEN runs = 1 THEN pending_at ELSE (
        SELECT created_at FROM queueti.packs WHERE topic_id = p_topic AND partition_id = s.id AND last_offset >= lower(unread)
        ORDER BY last_offset LIMIT 1) END,
      CASE WHEN v_quiet IS NOT NULL THEN (
        SELECT last_append_at + v_quiet FROM queueti.partitions WHERE topic_id = p_topic AND id = s.id) END,
      resumes_at) END,
    CASE WHEN unread <> pending THEN (
      SELECT greatest(due_at, resumes_at) FROM queueti.leases
      WHERE topic_id = p_topic AND group_id = s.group_id AND partition_id = s.id AND due_at <= v_now AND open && pending
      ORDER BY due_at LIMIT 1) END
  FROM (
    SELECT status.*,
      CASE WHEN NOT isempty(pending) THEN (
        SELECT created_at FROM queueti.packs WHERE topic_id = p_topic AND partition_id = status.id AND last_offset >= lower(pending)
        ORDER BY last_offset LIMIT 1) END AS pending_at,
      c.unread,
      CASE WHEN c.blocked_until IS NOT NULL THEN (
        SELECT due_at FROM queueti.leases
        WHERE topic_id = p_topic AND group_id = status.group_id AND partition_id = status.id AND due_at IS NOT NULL
          AND exclusive AND state = 'waiting'
        ORDER BY due_at DESC LIMIT 1) END AS resumes_at
    FROM unnest(v_all.slots, v_all.ids, v_all.groups, v_all.pending, v_all.processing, v_all.failed, v_all.expired, v_all.complete,
      v_all.settled, v_all.claimed, v_all.runs) status (slot, id, group_id, pending, processing, failed, expired, complete, settled, last_claim_at, runs)
    -- With one run, the group has no lease here.
    LEFT JOIN LATERAL (
      SELECT status.pending * multirange(int8range(next_offset, NULL)) AS unread, blocked_until FROM queueti.cursors
      WHERE status.group_id IS NOT NULL AND status.runs > 1 AND NOT isempty(status.pending)
        AND topic_id = p_topic AND partition_id = status.id AND group_id = status.group_id
      OFFSET 0) c ON true
    OFFSET 0) s;
END $$;
