-- The part of ack_leases that acks what live folded leases hold, by moving their cursors on.
-- A cursor that is not where the claim left it is unfolded instead, for the caller to find in rows.
--
-- Where a lease has all that a partition stores, and nobody else wants it, this deletes the messages too. That is
-- `reaped` of them; the other `partitions` are left to the reaper.
CREATE OR REPLACE FUNCTION queueti.ack_folded(
  p_topic integer, p_group integer, p_archive boolean, p_receipts uuid[], p_dedupe_window interval,
  INOUT acked bigint[], OUT reaped bigint, OUT partitions bigint[], OUT woke boolean
) LANGUAGE plpgsql AS $$
DECLARE
  v_reaps constant boolean := NOT p_archive AND queueti.may_reap_on_ack(p_topic, p_group);
  v_now timestamptz := clock_timestamp();
  v_lease record;
  v_live uuid[];
  v_ended uuid[] := '{}';
  r_partitions bigint[]; r_firsts bigint[]; r_nexts bigint[];
BEGIN
  reaped := 0;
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
        (ready_at, reaped_below) = (
          SELECT CASE WHEN drained THEN c.lease_due_at ELSE v_now END,
            CASE WHEN v_reaps AND drained AND (c.reaped_below >= c.next_offset OR (
              SELECT removed @> int8range(c.reaped_below, c.next_offset) FROM queueti.ledgers
              WHERE topic_id = p_topic AND partition_id = c.partition_id)
            ) THEN c.folded_next ELSE c.reaped_below END
          FROM (
            -- is_drained, written out to spare a call for each partition.
            SELECT EXISTS (
              SELECT FROM queueti.partitions WHERE topic_id = p_topic AND id = c.partition_id AND head < c.folded_next
              FOR SHARE SKIP LOCKED) AS drained
            OFFSET 0) partition)
      FROM (
        SELECT id, cardinality(partition_ids) AS pieces, unnest(partition_ids) AS partition_id,
          unnest(first_offsets) AS first_offset, unnest(cursor_rows::tid[]) AS tid
        FROM queueti.folded_leases WHERE id = ANY (v_live) ORDER BY partition_id OFFSET 0) piece
      WHERE c.ctid = piece.tid AND c.folded_lease = piece.id AND c.partition_id + 0 = piece.partition_id + 0
      RETURNING piece.id, pieces, c.partition_id, first_offset, c.next_offset, c.ready_at,
        c.reaped_below = c.next_offset AS doomed
    ), archived AS (
      INSERT INTO queueti.acks (topic_id, partition_id, first_offset, last_offset, attempts, acked_at)
      SELECT p_topic, partition_id, first_offset, next_offset - 1, 0, v_now FROM freed WHERE p_archive
    )
    SELECT id, sum(next_offset - first_offset) AS count, array_agg(partition_id) FILTER (WHERE NOT doomed) AS partitions,
      array_agg(partition_id) FILTER (WHERE doomed) AS doomed, array_agg(first_offset) FILTER (WHERE doomed) AS firsts,
      array_agg(next_offset) FILTER (WHERE doomed) AS nexts, sum(next_offset - first_offset) FILTER (WHERE doomed) AS reaped,
      count(ready_at) > 0 AS woke, count(*) = pieces AS whole
    FROM freed GROUP BY id, pieces
  LOOP
    acked[array_position(p_receipts, v_lease.id)] := v_lease.count;
    partitions := partitions || v_lease.partitions;
    woke := woke OR v_lease.woke;
    IF v_lease.reaped > 0 THEN
      reaped := reaped + v_lease.reaped;
      r_partitions := r_partitions || v_lease.doomed;
      r_firsts := r_firsts || v_lease.firsts;
      r_nexts := r_nexts || v_lease.nexts;
    END IF;
    IF v_lease.whole THEN
      v_ended := v_ended || v_lease.id;
      v_live := array_remove(v_live, v_lease.id);
    END IF;
  END LOOP;
  DELETE FROM queueti.folded_leases WHERE id = ANY (v_ended);
  IF reaped > 0 THEN
    PERFORM queueti.delete_runs(p_topic, r_partitions, r_firsts, r_nexts, reaped, p_dedupe_window);
  END IF;

  IF v_live <> '{}' THEN
    PERFORM queueti.lock_leased_cursors(v_live);
    PERFORM queueti.unfold(id) FROM unnest(v_live) id;
  END IF;
END $$;
