-- Locks up to p_limit of a group's ready cursors, longest ready first, passing over any that are locked.
CREATE OR REPLACE FUNCTION queueti.lock_ready_cursors(
  p_topic integer, p_group integer, p_partition bigint, p_now timestamptz, p_except bigint[], p_limit integer
) RETURNS tid[] LANGUAGE plpgsql AS $$
BEGIN
  IF p_partition IS NOT NULL THEN
    RETURN ARRAY(
      SELECT ctid FROM queueti.cursors
      WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = p_group
        AND coalesce(ready_at <= p_now, false) AND p_partition <> ALL (p_except)
      FOR UPDATE SKIP LOCKED);
  END IF;
  RETURN ARRAY(
    SELECT ctid FROM queueti.cursors
    WHERE topic_id = p_topic AND group_id = p_group AND ready_at <= p_now AND partition_id <> ALL (p_except)
    ORDER BY ready_at LIMIT p_limit FOR UPDATE SKIP LOCKED);
END $$;
