-- Locks, in order, the cursors in which these receipts hold anything, folded or in rows.
CREATE OR REPLACE FUNCTION queueti.lock_leased_cursors(p_receipts uuid[]) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM FROM (
    SELECT topic_id, partition_id, group_id FROM (
      SELECT * FROM queueti.leases WHERE id = ANY (p_receipts) AND state = 'held' OFFSET 0) l
    UNION
    SELECT topic_id, unnest(partition_ids), group_id FROM (
      SELECT * FROM queueti.folded_leases WHERE id = ANY (p_receipts) OFFSET 0) f
    ORDER BY 1, 2, 3
  ) held, LATERAL (
    SELECT FROM queueti.cursors
    WHERE topic_id = held.topic_id AND partition_id = held.partition_id AND group_id = held.group_id FOR UPDATE) locked;
END $$;
