-- Acks all that some live leases of a group still hold, without reading a message. A stream's leases are left to
-- `settle`. Gives a count for each receipt.
CREATE OR REPLACE FUNCTION queueti.ack_leases(p_topic integer, p_group integer, p_receipts uuid[])
RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now timestamptz := clock_timestamp();
  v_counts bigint[] := array_fill(0, ARRAY[cardinality(p_receipts)]);
  v_rows tid[];
  v_to_lock bigint[];
  v_counted bigint[];
  v_partition bigint;
  v_left integer;
  v_lease record;
  v_has_suspect boolean := false;
  v_woke boolean := false;
  -- For each row that is acked.
  v_acks integer := 0;
  v_partitions bigint[];
  v_offsets int8multirange[];
  v_attempts integer[];
  v_ending uuid[];
BEGIN
  -- A row that changes while this waits for it is passed over, and found by the next round with its splinters.
  LOOP
    SELECT array_agg(tid), array_agg(partition_id) FILTER (WHERE exclusive OR counted) INTO v_rows, v_to_lock FROM (
      SELECT l.*, (
        SELECT counted FROM queueti.cursors WHERE NOT exclusive AND topic_id = p_topic AND partition_id = l.partition_id AND group_id = p_group)
      FROM unnest(p_receipts) receipt, LATERAL (
        SELECT ctid AS tid, partition_id, last_offset, exclusive FROM queueti.leases
        WHERE topic_id = p_topic::numeric AND id = receipt AND group_id + 0 = p_group AND state = 'held' AND NOT streamed
          AND coalesce(due_at > v_now, false)
        OFFSET 0) l
      ORDER BY partition_id, last_offset) held;
    EXIT WHEN v_rows IS NULL;
    IF v_to_lock IS NOT NULL THEN
      SELECT v_counted || array_agg(wanted) FILTER (WHERE counted) INTO v_counted FROM unnest(v_to_lock) wanted, LATERAL (
        SELECT counted FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = wanted AND group_id = p_group FOR UPDATE) locked;
      v_now := clock_timestamp();
    END IF;

    v_left := cardinality(v_rows);
    FOR v_lease IN
      DELETE FROM queueti.leases l USING unnest(v_rows) held (tid)
      WHERE l.topic_id = p_topic::numeric AND l.ctid = held.tid AND coalesce(l.due_at > v_now, false)
      RETURNING array_position(p_receipts, id) AS receipt, id, partition_id, open, attempts, exclusive, suspect
    LOOP
      v_left := v_left - 1;
      v_counts[v_lease.receipt] := v_counts[v_lease.receipt] + queueti.offsets_count(v_lease.open);
      v_has_suspect := v_has_suspect OR v_lease.suspect;
      v_acks := v_acks + 1;
      v_partitions[v_acks] := v_lease.partition_id;
      v_offsets[v_acks] := v_lease.open;
      v_attempts[v_acks] := v_lease.attempts;
      v_ending[v_acks] := CASE WHEN v_lease.exclusive THEN v_lease.id END;
    END LOOP;
    EXIT WHEN v_left = 0;
  END LOOP;

  IF v_acks > 0 THEN
    PERFORM queueti.record_acks(p_topic, p_group, v_partitions, v_offsets, v_attempts, v_now);
  END IF;
  IF array_remove(v_ending, NULL) <> '{}' THEN
    v_woke := (queueti.free_cursors(p_topic, p_group, v_partitions, v_ending, v_now)).woke;
  END IF;
  FOREACH v_partition IN ARRAY coalesce(v_counted, '{}') LOOP
    PERFORM queueti.refresh_cursor(p_topic, p_group, v_partition, false, v_now);
    v_woke := true;
  END LOOP;
  IF v_has_suspect THEN
    v_woke := queueti.call_next_suspect(p_topic, p_group, v_now) OR v_woke;
  END IF;
  RETURN json_build_object('acked', v_counts, 'partitions', v_acks, 'woke', v_woke);
END $$;
