-- One step of what note_change asks for, on the next page of partitions. Says whether there is more.
CREATE OR REPLACE FUNCTION queueti.revisit(p_topic integer) RETURNS boolean LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_after bigint;
  v_next record;
BEGIN
  IF NOT EXISTS (SELECT FROM queueti.logs WHERE topic_id = p_topic AND revisit_after IS NOT NULL) THEN
    RETURN false;
  END IF;
  PERFORM queueti.lock_topic(p_topic, 'completion');
  SELECT revisit_after INTO v_after FROM queueti.logs WHERE topic_id = p_topic;
  IF v_after IS NULL THEN
    RETURN false;
  END IF;
  v_next := queueti.partitions_after(p_topic, v_after);
  PERFORM queueti.lock_partitions(p_topic, v_next.page);
  UPDATE queueti.partitions SET visit_at = v_now WHERE topic_id = p_topic AND id > v_after AND id <= v_next.page[cardinality(v_next.page)];
  -- A delay may have become shorter.
  UPDATE queueti.cursors SET ready_at = v_now
  WHERE topic_id = p_topic AND partition_id > v_after AND partition_id <= v_next.page[cardinality(v_next.page)]
    AND blocked_until IS NULL AND coalesce(ready_at > v_now, false);
  PERFORM queueti.note_to_reap(p_topic, v_next.page);
  UPDATE queueti.logs SET revisit_after = v_next.resume_after WHERE topic_id = p_topic;
  RETURN v_next.resume_after IS NOT NULL;
END $$;
