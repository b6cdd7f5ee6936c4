-- Moves the expiries that claims have noted into the ledger, and gives how many messages that is news of.
-- The caller holds the completion lock, and takes no other lock afterwards.
CREATE OR REPLACE FUNCTION queueti.record_expiries(p_topic integer, p_partitions bigint[]) RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_noted record;
BEGIN
  WITH noted AS (
    DELETE FROM queueti.expiries WHERE topic_id = p_topic AND partition_id = ANY (p_partitions) RETURNING partition_id, offsets
  )
  SELECT array_agg(partition_id) AS partitions, array_agg(offsets) AS offsets, array_agg('expired'::text) AS states INTO v_noted FROM noted;
  IF v_noted.partitions IS NULL THEN
    RETURN 0;
  END IF;
  RETURN queueti.mark_offsets(p_topic, v_noted.partitions, v_noted.offsets, v_noted.states);
END $$;
