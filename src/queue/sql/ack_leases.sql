-- Acks all that some live leases of a group still hold. A stream's leases are left to `settle`.
-- Gives `acked`, a count for each receipt, how many of those it has `reaped` itself, and the partitions of the others.
CREATE OR REPLACE FUNCTION queueti.ack_leases(
  p_topic integer, p_group integer, p_archive boolean, p_receipts uuid[], p_dedupe_window interval
) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now timestamptz;
  v_acked bigint[] := array_fill(0, ARRAY[cardinality(p_receipts)]);
  v_folded record;
  v_reaped bigint := 0;
  v_row record;
  v_gone integer;
  v_woke boolean := false;
  v_exclusive bigint[];
  v_cursors tid[];
  v_partitions bigint[];
  l_tids tid[];
BEGIN
  IF EXISTS (SELECT FROM queueti.folded_leases WHERE id = ANY (p_receipts)) THEN
    v_folded := queueti.ack_folded(p_topic, p_group, p_archive, p_receipts, p_dedupe_window, v_acked);
    v_acked := v_folded.acked;
    v_reaped := v_folded.reaped;
    v_partitions := v_folded.partitions;
    v_woke := v_folded.woke;
  END IF;

  -- A row that changes while this waits for it is passed over, and found by the next round with its splinters.
  LOOP
    SELECT array_agg(tid), array_agg(partition_id) FILTER (WHERE exclusive) INTO l_tids, v_exclusive
    FROM (
      SELECT l.* FROM unnest(p_receipts) receipt, LATERAL (
        SELECT ctid AS tid, partition_id, last_offset, exclusive FROM queueti.leases
        WHERE id = receipt AND topic_id + 0 = p_topic AND group_id + 0 = p_group AND state = 'held' AND NOT streamed
          AND coalesce(due_at > clock_timestamp(), false)
        OFFSET 0) l
      ORDER BY partition_id, last_offset) held;
    EXIT WHEN l_tids IS NULL;
    v_cursors := NULL;
    IF v_exclusive IS NOT NULL THEN
      SELECT array_agg(c.ctid) INTO v_cursors FROM unnest(v_exclusive) wanted, LATERAL (
        SELECT ctid FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = wanted AND group_id = p_group
        FOR UPDATE) c;
    END IF;
    v_now := clock_timestamp();

    v_gone := 0;
    FOR v_row IN
      DELETE FROM queueti.leases l USING generate_subscripts(l_tids, 1) at
      WHERE l.ctid = l_tids[at] AND coalesce(l.due_at > v_now, false)
      RETURNING array_position(p_receipts, id) AS receipt, partition_id, open, attempts
    LOOP
      v_gone := v_gone + 1;
      v_partitions := array_append(v_partitions, v_row.partition_id);
      v_acked[v_row.receipt] := v_acked[v_row.receipt] + queueti.offsets_count(v_row.open);
      IF p_archive THEN
        INSERT INTO queueti.acks (topic_id, partition_id, first_offset, last_offset, attempts, acked_at)
        SELECT p_topic, v_row.partition_id, lower(run), upper(run) - 1, v_row.attempts, v_now FROM unnest(v_row.open) run;
      END IF;
    END LOOP;

    IF v_gone = cardinality(l_tids) THEN
      EXIT WHEN v_cursors IS NULL;
      WITH freed AS (
        UPDATE queueti.cursors c
        SET blocked_until = NULL, ready_at = CASE WHEN EXISTS (
            -- is_drained, written out to spare a call for each partition.
            SELECT FROM queueti.partitions WHERE topic_id = p_topic AND id = c.partition_id AND head < c.next_offset
            FOR SHARE SKIP LOCKED
          ) THEN c.lease_due_at ELSE v_now END
        WHERE ctid = ANY (v_cursors)
        RETURNING ready_at
      )
      SELECT v_woke OR count(ready_at) > 0 INTO v_woke FROM freed;
      EXIT;
    END IF;
    PERFORM queueti.refresh_cursor(p_topic, p_group, partition_id) FROM unnest(v_exclusive) partition_id;
    v_woke := v_woke OR v_exclusive IS NOT NULL;
  END LOOP;
  RETURN json_build_object('acked', v_acked, 'reaped', v_reaped, 'partitionIds', v_partitions, 'woke', v_woke);
END $$;
