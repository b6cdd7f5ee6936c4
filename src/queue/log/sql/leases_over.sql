-- Locks and returns a cursor's lease rows that hold any of p_first to p_last. Rows never interleave, so
-- the search ends at the first one that reaches p_last.
CREATE OR REPLACE FUNCTION queueti.leases_over(
  p_topic integer, p_group integer, p_partition bigint, p_first bigint, p_last bigint
) RETURNS SETOF queueti.leases LANGUAGE plpgsql AS $$
BEGIN
  RETURN QUERY SELECT * FROM queueti.leases l
  WHERE l.topic_id = p_topic AND l.group_id = p_group AND l.partition_id = p_partition
    AND l.last_offset BETWEEN p_first AND coalesce((
      SELECT e.last_offset FROM queueti.leases e
      WHERE e.topic_id = p_topic AND e.group_id = p_group AND e.partition_id = p_partition AND e.last_offset >= p_last
      ORDER BY e.last_offset LIMIT 1), p_last)
    AND l.open && int8range(p_first, p_last + 1)
  ORDER BY l.last_offset FOR UPDATE OF l;
END $$;
