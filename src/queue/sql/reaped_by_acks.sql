-- Acks have deleted a partition's offsets from 1 to just `below` this, and its ledger may not say so yet.
CREATE OR REPLACE FUNCTION queueti.reaped_by_acks(p_topic integer, p_partition bigint)
RETURNS TABLE (below bigint) LANGUAGE sql STABLE AS $$
  SELECT coalesce(max(reaped_below), 1) FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = p_partition
$$;
