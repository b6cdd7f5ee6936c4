-- Acks live exclusive leases that still hold exactly r_firsts to r_lasts of one partition, which frees it. Any other
-- lease is left as it is, for `settle`. The partitions come in lock order. Gives the receipts that were acked.
CREATE OR REPLACE FUNCTION queueti.ack_intact(
  p_topic integer, p_group integer, p_archive boolean,
  r_receipts uuid[], r_partitions bigint[], r_firsts bigint[], r_lasts bigint[]
) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now timestamptz;
  v_cursors tid[];
  v_attempts integer;
  v_ready_at timestamptz;
  v_acked uuid[] := '{}';
  v_woke boolean := false;
BEGIN
  v_cursors := ARRAY(
    SELECT (SELECT ctid FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = wanted AND group_id = p_group FOR UPDATE)
    FROM unnest(r_partitions) wanted);
  v_now := clock_timestamp();

  FOR at IN 1..cardinality(r_receipts) LOOP
    DELETE FROM queueti.leases
    WHERE id = r_receipts[at] AND partition_id + 0 = r_partitions[at] AND group_id + 0 = p_group AND state = 'held'
      AND exclusive AND coalesce(due_at > v_now, false) AND open = multirange(int8range(r_firsts[at], r_lasts[at] + 1))
    RETURNING attempts INTO v_attempts;
    CONTINUE WHEN NOT FOUND;

    IF p_archive THEN
      INSERT INTO queueti.acks (topic_id, partition_id, first_offset, last_offset, attempts, acked_at)
      VALUES (p_topic, r_partitions[at], r_firsts[at], r_lasts[at], v_attempts, v_now);
    END IF;
    UPDATE queueti.cursors c
    SET blocked_until = NULL,
      ready_at = CASE WHEN queueti.is_drained(p_topic, c.partition_id, c.next_offset) THEN c.lease_due_at ELSE v_now END
    WHERE ctid = v_cursors[at] RETURNING ready_at INTO v_ready_at;
    v_acked := v_acked || r_receipts[at];
    v_woke := v_woke OR v_ready_at IS NOT NULL;
  END LOOP;
  RETURN json_build_object('acked', v_acked, 'woke', v_woke);
END $$;
