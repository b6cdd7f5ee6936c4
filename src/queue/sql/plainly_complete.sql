-- For each partition, the stored offsets that every group has settled, where that is all there is to know:
-- no lease, nothing expired or archived, and no complete message kept. Otherwise null, and partition_state
-- has to say, at three times the cost. `ledger` is the address of the partition's ledger.
CREATE OR REPLACE FUNCTION queueti.plainly_complete(p_topic integer, p_partitions bigint[])
RETURNS TABLE (partition_id bigint, ledger tid, offsets int8multirange) LANGUAGE sql STABLE AS $$
  SELECT wanted.id, l.ctid, CASE WHEN l.complete = l.removed AND isempty(l.expired) AND NOT (progress.leased
      OR EXISTS (SELECT FROM queueti.expiries WHERE topic_id = p_topic)
      OR EXISTS (SELECT FROM queueti.acks WHERE topic_id = p_topic))
    THEN multirange(int8range(progress.start_offset, progress.next_offset)) - l.removed END
  FROM (SELECT unnest(p_partitions) AS id) wanted, LATERAL (
    SELECT min(start_offset) AS start_offset, min(next_offset) AS next_offset,
      -- The first test runs once, and usually spares the second.
      bool_or(EXISTS (SELECT FROM queueti.leases WHERE topic_id = p_topic) AND EXISTS (
        SELECT FROM queueti.leases WHERE topic_id = p_topic AND group_id = c.group_id AND partition_id = wanted.id
        OFFSET 0)) AS leased
    FROM queueti.cursors c WHERE topic_id = p_topic AND c.partition_id = wanted.id
  ) progress, LATERAL (SELECT ctid, * FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = wanted.id OFFSET 0) l
  OFFSET 0
$$;
