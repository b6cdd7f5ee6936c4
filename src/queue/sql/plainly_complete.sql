-- For each partition, the stored offsets that every group has settled, where that is all there is to know:
-- no lease, nothing expired or archived, and no complete message kept. Otherwise null, and partition_state
-- has to say, at three times the cost.
CREATE OR REPLACE FUNCTION queueti.plainly_complete(p_topic integer, p_partitions bigint[])
RETURNS TABLE (partition_id bigint, offsets int8multirange) LANGUAGE sql STABLE AS $$
  SELECT wanted.id, CASE WHEN NOT (progress.leased
      OR EXISTS (SELECT FROM queueti.expiries WHERE topic_id = p_topic)
      OR EXISTS (SELECT FROM queueti.acks WHERE topic_id = p_topic))
    THEN (
      SELECT multirange(int8range(progress.start_offset, progress.next_offset)) - removed FROM queueti.ledgers
      WHERE topic_id = p_topic AND partition_id = wanted.id AND complete = removed AND isempty(expired)) END
  FROM unnest(p_partitions) wanted (id), LATERAL (
    SELECT min(start_offset) AS start_offset, min(next_offset) AS next_offset, bool_or(EXISTS (
      SELECT FROM queueti.leases WHERE topic_id = p_topic AND group_id = c.group_id AND partition_id = wanted.id
      OFFSET 0)) AS leased
    FROM queueti.cursors c WHERE topic_id = p_topic AND c.partition_id = wanted.id) progress
  OFFSET 0
$$;
