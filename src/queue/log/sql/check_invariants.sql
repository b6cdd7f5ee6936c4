-- Names each rule of the engine that the stored state breaks, in one topic or in all. It reads everything.
CREATE OR REPLACE FUNCTION queueti.check_invariants(p_topic integer DEFAULT NULL) RETURNS SETOF text LANGUAGE plpgsql STABLE AS $$
DECLARE
  v_topic integer;
  v_partitions bigint[];
  v_noted record;
BEGIN
  IF p_topic IS NULL THEN
    FOR v_topic IN SELECT id FROM queueti.topics LOOP
      RETURN QUERY SELECT format('topic %s: %s', v_topic, broken) FROM queueti.check_invariants(v_topic) broken;
    END LOOP;
    RETURN;
  END IF;

  RETURN QUERY
  WITH p AS (SELECT * FROM queueti.partitions WHERE topic_id = p_topic),
    c AS (SELECT * FROM queueti.cursors WHERE topic_id = p_topic),
    l AS (
      SELECT *, lag(last_offset, 1, 0::bigint) OVER (PARTITION BY group_id, partition_id ORDER BY last_offset) AS previous
      FROM queueti.leases WHERE topic_id = p_topic),
    marked AS (
      SELECT *, lag(last_offset, 1, 0::bigint) OVER (PARTITION BY partition_id ORDER BY last_offset) AS previous
      FROM queueti.ledgers WHERE topic_id = p_topic),
    accounted AS (
      SELECT partition_id, range_agg(int8range(first_offset, last_offset + 1)) AS offsets, sum(last_offset - first_offset + 1) AS count
      FROM (
        SELECT partition_id, first_offset, last_offset FROM queueti.packs WHERE topic_id = p_topic
        UNION ALL
        SELECT partition_id, first_offset, last_offset FROM marked WHERE state = 'removed') runs
      GROUP BY partition_id)
  SELECT rule FROM (VALUES
    ('lease rows are not empty, and never interleave', EXISTS (
      SELECT FROM l WHERE isempty(open) OR lower(open) <= previous OR upper(open) > last_offset + 1)),
    ('a lease lies behind its cursor', EXISTS (
      SELECT FROM l LEFT JOIN c USING (group_id, partition_id) WHERE (last_offset < next_offset) IS NOT TRUE)),
    ('only a failed or exhausted lease has no due time', EXISTS (
      SELECT FROM l WHERE (due_at IS NULL) <> (state IN ('failed', 'exhausted')))),
    ('a cursor knows when its first lease is due', EXISTS (
      SELECT FROM l JOIN c USING (group_id, partition_id)
      WHERE due_at < coalesce(least(lease_due_at, blocked_until), 'infinity'))),
    ('a live exclusive lease blocks its cursor', EXISTS (
      SELECT FROM l JOIN c USING (group_id, partition_id)
      WHERE exclusive AND state = 'held' AND due_at > statement_timestamp() AND (blocked_until >= due_at) IS NOT TRUE)),
    ('a group has one suspect in flight', EXISTS (
      SELECT FROM l WHERE suspect AND state = 'held' AND due_at > statement_timestamp()
      GROUP BY group_id HAVING sum(upper(open) - lower(open)) > 1)),
    ('a cursor with work is not asleep', EXISTS (
      SELECT FROM c JOIN p ON p.id = c.partition_id
      WHERE ready_at IS NULL AND (next_offset <= head OR coalesce(lease_due_at, blocked_until) IS NOT NULL))),
    ('a cursor lies within its partition', EXISTS (
      SELECT FROM c LEFT JOIN p ON p.id = c.partition_id WHERE (next_offset BETWEEN start_offset AND head + 1) IS NOT TRUE)),
    ('a registered group has a cursor in every partition', EXISTS (
      SELECT FROM queueti.consumer_groups g, p WHERE g.topic_id = p_topic AND placing_after IS NULL
        AND NOT EXISTS (SELECT FROM c WHERE group_id = g.id AND partition_id = p.id))),
    ('runs of a ledger never overlap', EXISTS (SELECT FROM marked WHERE first_offset <= previous)),
    ('each offset is either stored or a recorded gap', EXISTS (
      SELECT FROM p LEFT JOIN accounted ON partition_id = p.id
      WHERE coalesce(offsets, '{}') <> multirange(int8range(1, head + 1)) OR coalesce(count, 0) <> head)),
    ('the depth counts the offsets that are in no ledger', EXISTS (
      SELECT FROM queueti.depths WHERE topic_id = p_topic AND depth
        <> (SELECT coalesce(sum(head), 0) FROM p) - (SELECT coalesce(sum(last_offset - first_offset + 1), 0) FROM marked)))
  ) checks (rule, broken) WHERE broken;

  v_partitions := ARRAY(SELECT id FROM queueti.partitions WHERE topic_id = p_topic);
  v_noted := queueti.noted_offsets(p_topic);
  RETURN QUERY
  SELECT 'the reaper has been told of all that is complete' FROM queueti.partition_state(p_topic, v_partitions) s
  LEFT JOIN unnest(v_noted.partitions, v_noted.offsets) noted (id, offsets) ON noted.id = s.partition_id
  WHERE NOT coalesce(noted.offsets, '{}') @> s.unrecorded LIMIT 1;
END $$;
