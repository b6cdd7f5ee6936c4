-- Gives a folded lease the rows that any other lease has. It waits for no lock, so the caller locks the
-- cursors that it needs unfolded; any that another transaction has stay as they are.
CREATE OR REPLACE FUNCTION queueti.unfold(p_receipt uuid) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_lease queueti.folded_leases;
  v_cursors tid[];
BEGIN
  SELECT * INTO v_lease FROM queueti.folded_leases WHERE id = p_receipt;
  v_cursors := ARRAY(
    SELECT c.ctid FROM unnest(v_lease.partition_ids) wanted, LATERAL (
      SELECT ctid FROM queueti.cursors
      WHERE topic_id = v_lease.topic_id AND partition_id = wanted AND group_id = v_lease.group_id
        AND folded_lease = p_receipt
      FOR UPDATE SKIP LOCKED) c);

  INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, id, due_at, state, exclusive, lapse_costs)
  SELECT topic_id, group_id, partition_id, folded_next - 1, multirange(int8range(next_offset, folded_next)), p_receipt,
    blocked_until, 'held', true, v_lease.lapse_costs
  FROM queueti.cursors WHERE ctid = ANY (v_cursors);
  UPDATE queueti.cursors SET next_offset = folded_next, ready_at = blocked_until, folded_lease = NULL, folded_next = NULL
  WHERE ctid = ANY (v_cursors);

  IF cardinality(v_cursors) = cardinality(v_lease.partition_ids) OR NOT EXISTS (SELECT FROM queueti.folded_cursors(v_lease)) THEN
    DELETE FROM queueti.folded_leases WHERE ctid = (
      SELECT ctid FROM queueti.folded_leases WHERE id = p_receipt FOR UPDATE SKIP LOCKED);
  END IF;
END $$;
