-- A partition's stored offsets by status: a row for each group, and one with a null group for all together.
-- An overdue lease counts as pending. `settled` counts what the group has left behind, stored or not.
CREATE OR REPLACE FUNCTION queueti.offsets_by_status(p_topic integer, p_partition bigint)
RETURNS TABLE (
  group_id integer, pending int8multirange, processing int8multirange, failed int8multirange,
  expired int8multirange, complete int8multirange, settled int8multirange, last_claim_at timestamptz
) LANGUAGE sql STABLE AS $$
  SELECT group_id,
    CASE WHEN group_id IS NULL THEN s.incomplete - held - (parked - wanted) ELSE (s.stored - s.expired) * wanted END,
    CASE WHEN group_id IS NULL THEN s.incomplete ELSE s.stored - s.expired END * held,
    CASE WHEN group_id IS NULL THEN s.incomplete * parked - held - wanted ELSE (s.stored - s.expired) * parked END,
    CASE WHEN group_id IS NULL THEN s.expired ELSE s.expired * reach END,
    CASE WHEN group_id IS NULL THEN s.complete ELSE (s.stored - s.expired) * reach - wanted - held - parked END,
    CASE WHEN group_id IS NOT NULL THEN reach - wanted - held - parked END,
    last_claim_at
  FROM queueti.partition_state(p_topic, p_partition) s, (
    SELECT c.group_id, multirange(int8range(min(c.start_offset), NULL)) AS reach, max(c.last_claim_at) AS last_claim_at,
      coalesce(range_agg(run) FILTER (WHERE status = 'wanted'), '{}') AS wanted,
      coalesce(range_agg(run) FILTER (WHERE status = 'held'), '{}') AS held,
      coalesce(range_agg(run) FILTER (WHERE status = 'parked'), '{}') AS parked
    FROM queueti.cursors c, LATERAL (
      SELECT int8range(coalesce(c.folded_next, c.next_offset), NULL) AS run, 'wanted' AS status
      UNION ALL
      SELECT int8range(c.next_offset, c.folded_next), CASE WHEN c.blocked_until > statement_timestamp() THEN 'held' ELSE 'wanted' END
      WHERE c.folded_next IS NOT NULL
      UNION ALL
      SELECT unnest(open), CASE WHEN state = 'failed' THEN 'parked'
        WHEN state = 'exhausted' OR (state = 'held' AND due_at > statement_timestamp()) THEN 'held' ELSE 'wanted' END
      FROM queueti.leases WHERE topic_id = c.topic_id AND group_id = c.group_id AND partition_id = c.partition_id
      OFFSET 0
    ) owed
    WHERE c.topic_id = p_topic AND c.partition_id = p_partition
    GROUP BY ROLLUP (c.group_id)
    OFFSET 0
  ) progress
$$;
