-- Frees each locked cursor whose exclusive lease, named by the receipt beside it, holds nothing there any more.
-- Gives those partitions, and whether any has work for another claim.
CREATE OR REPLACE FUNCTION queueti.free_cursors(
  p_topic integer, p_group integer, p_partitions bigint[], p_receipts uuid[], p_now timestamptz,
  OUT partitions bigint[], OUT woke boolean
) LANGUAGE plpgsql AS $$
DECLARE
  v_rows tid[];
  v_nexts bigint[];
  v_drained boolean[];
BEGIN
  SELECT array_agg(ending.partition_id), array_agg(c.ctid), array_agg(c.next_offset) INTO partitions, v_rows, v_nexts
  FROM unnest(p_partitions, p_receipts) ending (partition_id, receipt), LATERAL (
    SELECT ctid, next_offset FROM queueti.cursors
    WHERE topic_id = p_topic AND partition_id = ending.partition_id AND group_id = p_group AND receipt IS NOT NULL AND NOT EXISTS (
      SELECT FROM queueti.leases
      WHERE topic_id = p_topic::numeric AND id = receipt AND partition_id + 0 = ending.partition_id AND state = 'held' OFFSET 0)
    OFFSET 0) c;
  woke := false;
  IF v_rows IS NULL THEN
    RETURN;
  END IF;

  v_drained := queueti.drained(p_topic, partitions, v_nexts);
  WITH freed AS (
    UPDATE queueti.cursors c SET blocked_until = NULL, ready_at = CASE WHEN drained THEN c.lease_due_at ELSE p_now END
    FROM unnest(v_rows, v_drained) free (tid, drained) WHERE c.topic_id = p_topic::numeric AND c.ctid = free.tid
    RETURNING ready_at
  )
  SELECT count(ready_at) > 0 INTO woke FROM freed;
END $$;
