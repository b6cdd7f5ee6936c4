-- Marks the overdue among a partition's next p_limit unfinished messages, from p_from on, as expired.
-- Held messages may finish, and failed ones wait for an operator. `earliest` carries the lowest expiry of
-- those that stay from step to step; the last step stores it, and gives a null `resume_at`.
--
-- An upsert can give a new expiry, no earlier than p_upserts_from, to a row that an earlier step has read.
CREATE OR REPLACE FUNCTION queueti.expire_step(
  p_topic integer, p_partition bigint, p_from bigint, p_limit integer, p_upserts_from timestamptz,
  INOUT earliest timestamptz, OUT resume_at bigint, OUT expired bigint
) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_locked boolean := false;
  v_pending int8multirange;
  v_ahead int8multirange;
  v_window int8multirange;
  v_overdue int8multirange;
  v_earliest timestamptz;
BEGIN
  -- A step that finds nothing to write takes no lock. One that does looks again under the lock.
  LOOP
    SELECT s.pending, (s.pending + s.processing - s.history) * multirange(int8range(p_from, NULL)) INTO v_pending, v_ahead
    FROM queueti.offsets_by_status(p_topic, ARRAY[p_partition]) s WHERE group_id IS NULL;
    v_window := queueti.first_offsets(coalesce(v_ahead, '{}'), p_limit);
    resume_at := lower(v_ahead - v_window);
    SELECT range_agg(int8range(log_offset, log_offset + 1)) FILTER (WHERE overdue), min(expires_at) FILTER (WHERE NOT overdue)
    INTO v_overdue, v_earliest
    FROM (
      SELECT log_offset, expires_at, expires_at <= statement_timestamp() AND v_pending @> log_offset AS overdue
      FROM queueti.messages_in(p_topic, p_partition, v_window)) m;
    EXIT WHEN v_locked OR (v_overdue IS NULL AND resume_at IS NOT NULL);
    PERFORM queueti.lock_partitions(p_topic, ARRAY[p_partition]);
    v_locked := true;
  END LOOP;

  expired := queueti.offsets_count(v_overdue);
  IF expired > 0 THEN
    PERFORM queueti.note_settled_in_time(p_topic, p_partition, v_overdue, NULL);
    PERFORM queueti.withdraw(p_topic, p_partition, v_overdue, NULL);
    PERFORM queueti.mark_offsets(p_topic, ARRAY[p_partition], ARRAY[v_overdue], '{expired}');
  END IF;
  IF v_locked THEN
    expired := expired + queueti.record_expiries(p_topic, ARRAY[p_partition]);
    PERFORM queueti.tidy_settled_in_time(p_topic, p_partition);
  END IF;
  earliest := least(earliest, v_earliest, CASE WHEN resume_at IS NOT NULL THEN p_upserts_from END);
  IF resume_at IS NULL THEN
    UPDATE queueti.partitions SET earliest_expiry = earliest
    WHERE topic_id = p_topic AND id = p_partition AND earliest_expiry IS DISTINCT FROM earliest;
  END IF;
END $$;
