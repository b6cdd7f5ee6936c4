-- The stored offsets of some partitions by status: for each, a row for each group, and one with a null group for all
-- together. An overdue lease counts as pending, and so does `history` that a group is to read again.
-- `settled` counts what the group has left behind, stored or not. `runs` is a measure of the work done.
CREATE OR REPLACE FUNCTION queueti.offsets_by_status(p_topic integer, p_partitions bigint[])
RETURNS TABLE (
  slot integer, partition_id bigint, group_id integer, pending int8multirange, processing int8multirange,
  failed int8multirange, expired int8multirange, complete int8multirange, settled int8multirange, history int8multirange,
  held int8multirange, last_claim_at timestamptz, runs bigint
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_now constant timestamptz := statement_timestamp();
  v_ids bigint[];
  v_incomplete int8multirange[];
  v_complete int8multirange[];
  v_expired int8multirange[];
BEGIN
  SELECT array_agg(partition_id), array_agg(incomplete), array_agg(complete), array_agg(expired)
  INTO v_ids, v_incomplete, v_complete, v_expired FROM queueti.partition_state(p_topic, p_partitions);

  RETURN QUERY
  SELECT CASE WHEN p_partitions[at] = id THEN at ELSE array_position(p_partitions, id) END, id, group_id,
    CASE WHEN group_id IS NULL THEN s.incomplete + s.complete * wanted - held - (parked - wanted) ELSE live * wanted END,
    live * held,
    CASE WHEN group_id IS NULL THEN live * parked - held - wanted ELSE live * parked END,
    CASE WHEN group_id IS NULL THEN s.expired ELSE s.expired * expirable - in_time END,
    CASE WHEN group_id IS NULL THEN s.complete ELSE (live + s.expired * in_time) * reach END - wanted - held - parked,
    CASE WHEN group_id IS NOT NULL THEN reach - wanted - held - parked END,
    s.complete, held, last_claim_at, runs
  FROM (
    SELECT at, v_ids[at] AS id, v_incomplete[at] AS incomplete, v_complete[at] AS complete, v_expired[at] AS expired,
      v_incomplete[at] + v_complete[at] AS live
    FROM generate_subscripts(v_ids, 1) at OFFSET 0
  ) s, LATERAL (
    SELECT c.group_id, multirange(int8range(min(c.start_offset), NULL)) AS reach, max(c.last_claim_at) AS last_claim_at,
      coalesce(range_agg(run) FILTER (WHERE status = 'wanted'), '{}') AS wanted,
      coalesce(range_agg(run) FILTER (WHERE status = 'held'), '{}') AS held,
      coalesce(range_agg(run) FILTER (WHERE status = 'parked'), '{}') AS parked, count(*) AS runs
    FROM queueti.cursors c, LATERAL (
      SELECT int8range(c.next_offset, NULL) AS run, 'wanted' AS status
      UNION ALL
      SELECT unnest(open), CASE WHEN state = 'failed' THEN 'parked'
        WHEN state = 'exhausted' OR (state = 'held' AND due_at > v_now) THEN 'held' ELSE 'wanted' END
      FROM queueti.leases WHERE topic_id = p_topic AND group_id = c.group_id AND partition_id = c.partition_id
      OFFSET 0
    ) owed
    WHERE c.topic_id = p_topic AND c.partition_id = s.id
    GROUP BY ROLLUP (c.group_id)
    OFFSET 0
  ) progress, LATERAL (
    SELECT CASE WHEN isempty(s.expired) THEN '{}' ELSE (
      SELECT coalesce(range_agg(run), '{}') FROM (
        SELECT unnest(t.offsets) AS run FROM queueti.settled_in_time t
        WHERE t.topic_id = p_topic AND t.partition_id = s.id AND t.group_id = progress.group_id) noted) END AS in_time,
      -- A group that takes all that is waiting has also missed what expired before it came.
      CASE WHEN isempty(s.expired) THEN reach
        WHEN (SELECT start_mode IN ('incomplete', 'oldest') FROM queueti.consumer_groups WHERE topic_id = p_topic AND id = progress.group_id)
        THEN '{(,)}' ELSE reach END AS expirable
    OFFSET 0
  ) not_missed;
END $$;
