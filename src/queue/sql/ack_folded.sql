-- The part of ack_leases that acks what live folded leases hold, by moving their cursors on.
-- A cursor that is not where the claim left it is unfolded instead, for the caller to find in rows.
CREATE OR REPLACE FUNCTION queueti.ack_folded(
  p_topic integer, p_group integer, p_archive boolean, p_receipts uuid[],
  INOUT acked bigint[], OUT partitions bigint[], OUT woke boolean
) LANGUAGE plpgsql AS $$
DECLARE
  v_now timestamptz := clock_timestamp();
  v_lease record;
  v_live uuid[];
  v_ended uuid[] := '{}';
BEGIN
  woke := false;
  v_live := ARRAY(
    SELECT id FROM queueti.folded_leases
    WHERE id = ANY (p_receipts) AND topic_id + 0 = p_topic AND group_id + 0 = p_group AND coalesce(due_at > v_now, false));
  -- The caller goes on to lock the cursors of rows, and all must be taken in order.
  IF EXISTS (SELECT FROM (SELECT exclusive FROM queueti.leases WHERE id = ANY (p_receipts) OFFSET 0) l WHERE exclusive) THEN
    PERFORM queueti.lock_leased_cursors(p_receipts);
  END IF;

  -- A claim that has found the lease overdue has unfolded it, and then nothing here matches.
  FOR v_lease IN
    WITH freed AS (
      -- A drained cursor keeps its null ready_at, and so needs no new index entry.
      UPDATE queueti.cursors c
      SET next_offset = folded_next, folded_lease = NULL, folded_next = NULL, blocked_until = NULL,
        ready_at = CASE WHEN EXISTS (
          -- is_drained, written out to spare a call for each partition.
          SELECT FROM queueti.partitions WHERE topic_id = p_topic AND id = c.partition_id AND head < c.folded_next
          FOR SHARE SKIP LOCKED
        ) THEN c.lease_due_at ELSE v_now END
      FROM (
        SELECT id, cardinality(partition_ids) AS pieces, unnest(partition_ids) AS partition_id,
          unnest(first_offsets) AS first_offset, unnest(cursor_rows::tid[]) AS tid
        FROM queueti.folded_leases WHERE id = ANY (v_live) ORDER BY partition_id OFFSET 0) piece
      WHERE c.ctid = piece.tid AND c.folded_lease = piece.id AND c.partition_id + 0 = piece.partition_id + 0
      RETURNING piece.*, c.next_offset, c.ready_at
    ), archived AS (
      INSERT INTO queueti.acks (topic_id, partition_id, first_offset, last_offset, attempts, acked_at)
      SELECT p_topic, partition_id, first_offset, next_offset - 1, 0, v_now FROM freed WHERE p_archive
    )
    SELECT id, sum(next_offset - first_offset) AS count, array_agg(partition_id) AS partitions,
      count(ready_at) > 0 AS woke, count(*) = pieces AS whole
    FROM freed GROUP BY id, pieces
  LOOP
    acked[array_position(p_receipts, v_lease.id)] := v_lease.count;
    partitions := partitions || v_lease.partitions;
    woke := woke OR v_lease.woke;
    IF v_lease.whole THEN
      v_ended := v_ended || v_lease.id;
      v_live := array_remove(v_live, v_lease.id);
    END IF;
  END LOOP;
  DELETE FROM queueti.folded_leases WHERE id = ANY (v_ended);

  IF v_live <> '{}' THEN
    PERFORM queueti.lock_leased_cursors(v_live);
    PERFORM queueti.unfold(id) FROM unnest(v_live) id;
  END IF;
END $$;
