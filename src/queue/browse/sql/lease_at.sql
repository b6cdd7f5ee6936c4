-- How an offset stands in a group's leases. Nulls if it is in none.
CREATE OR REPLACE FUNCTION queueti.lease_at(
  p_topic integer, p_group integer, p_partition bigint, p_offset bigint,
  OUT attempts integer, OUT last_error text, OUT due_at timestamptz, OUT receipt uuid
) LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
  SELECT l.attempts, l.last_error, l.due_at, CASE WHEN l.state = 'held' THEN l.id END INTO attempts, last_error, due_at, receipt FROM (
    SELECT * FROM queueti.leases
    WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partition AND last_offset >= p_offset
    ORDER BY last_offset LIMIT 1) l
  WHERE l.open @> p_offset;
END $$;
