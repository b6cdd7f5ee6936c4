-- Makes derived completion final, before a change of groups could undo it, and copies to the ledgers the gaps that
-- cursors hold. Null means every partition.
CREATE OR REPLACE FUNCTION queueti.record_completion(p_topic integer, p_partitions bigint[]) RETURNS void
LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  PERFORM queueti.lock_completion(p_topic);
  -- One statement, so that it deletes exactly the expiries that it has read.
  WITH state AS MATERIALIZED (
    SELECT partition_id, s.complete, s.expired, multirange(int8range(1, s.head + 1)) - s.stored AS removed
    FROM unnest(coalesce(p_partitions, ARRAY(SELECT id FROM queueti.partitions WHERE topic_id = p_topic))) partition_id,
      queueti.partition_state(p_topic, partition_id) s
  ), folded AS (
    DELETE FROM queueti.expiries WHERE ctid = ANY (ARRAY(
      SELECT e.ctid FROM state, LATERAL (
        SELECT ctid FROM queueti.expiries WHERE topic_id = p_topic AND partition_id = state.partition_id OFFSET 0) e))
  )
  UPDATE queueti.ledgers l SET complete = changed.complete, expired = changed.expired, removed = changed.removed
  FROM (
    SELECT old.ctid AS tid, state.complete + state.removed AS complete, state.expired, state.removed
    FROM state, LATERAL (
      SELECT ctid, * FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = state.partition_id OFFSET 0) old
    WHERE old.complete <> state.complete + state.removed OR old.expired <> state.expired OR old.removed <> state.removed
  ) changed
  WHERE l.ctid = changed.tid;
END $$;
