-- A partition's offsets by state. `complete`, `expired` and `incomplete` divide `stored` between them.
-- A message is complete once some group has passed it and none owes it. `owed` can include complete
-- messages, which a group that reads history has yet to settle.
CREATE OR REPLACE FUNCTION queueti.partition_state(p_topic integer, p_partition bigint)
RETURNS TABLE (
  head bigint, stored int8multirange, complete int8multirange, expired int8multirange, incomplete int8multirange,
  owed int8multirange
) LANGUAGE sql STABLE AS $$
  SELECT head, stored, stored * closed - expired, stored * expired, stored - closed - expired, stored * owed
  FROM (
    SELECT head, stored, expired, owed, recorded + (passed - owed) AS closed
    FROM (
      SELECT p.head, multirange(int8range(coalesce(progress.reaped_below, 1), p.head + 1)) - l.removed AS stored,
        l.complete AS recorded,
        l.expired + (coalesce((
          SELECT range_agg(run) FROM queueti.expiries e, unnest(e.offsets) run
          WHERE e.topic_id = p_topic AND e.partition_id = p_partition), '{}') - l.complete) AS expired,
        coalesce(progress.passed, '{}') AS passed, coalesce(progress.owed, '{}') AS owed
      FROM (SELECT head FROM queueti.partitions WHERE topic_id = p_topic AND id = p_partition OFFSET 0) p,
        (SELECT * FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = p_partition OFFSET 0) l,
        (
          SELECT range_agg(int8range(c.start_offset, c.next_offset)) FILTER (WHERE part.unread) AS passed,
            range_agg(part.run) AS owed, max(c.reaped_below) AS reaped_below
          FROM queueti.cursors c, LATERAL (
            SELECT int8range(c.next_offset, NULL) AS run, true AS unread
            UNION ALL
            SELECT unnest(open), false FROM queueti.leases
            WHERE topic_id = c.topic_id AND group_id = c.group_id AND partition_id = c.partition_id
            OFFSET 0
          ) part
          WHERE c.topic_id = p_topic AND c.partition_id = p_partition
        ) progress
      OFFSET 0
    ) facts
    OFFSET 0
  ) derived
$$;
