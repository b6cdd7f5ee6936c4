-- Wakes the cursors of the partitions that an append has locked and written to, or lists them to be woken.
-- Says whether any may have been asleep.
CREATE OR REPLACE FUNCTION queueti.wake_appended(p_topics integer[], p_partitions bigint[], p_now timestamptz)
RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  c_wide constant integer := 50;
  v_listed constant boolean := cardinality(p_partitions) >= c_wide AND p_topics[1] = ALL (p_topics);
  v_unlisted integer[];
  v_sleepers tid[];
BEGIN
  IF v_listed THEN
    v_unlisted := queueti.list_to_wake(p_topics[1], p_partitions, p_now);
  END IF;
  IF NOT v_listed OR v_unlisted IS NOT NULL THEN
    SELECT array_agg(c.ctid) INTO v_sleepers
    FROM generate_subscripts(p_partitions, 1) slot, LATERAL (
      SELECT ctid FROM queueti.cursors
      WHERE topic_id = p_topics[slot] AND partition_id = p_partitions[slot]
        AND blocked_until IS NULL AND coalesce(ready_at > p_now, true) AND coalesce(group_id = ANY (v_unlisted), true)
      ORDER BY group_id FOR UPDATE) c;
  END IF;
  IF v_sleepers IS NOT NULL THEN
    UPDATE queueti.cursors SET ready_at = p_now WHERE ctid = ANY (v_sleepers);
  END IF;
  RETURN v_listed OR v_sleepers IS NOT NULL;
END $$;
