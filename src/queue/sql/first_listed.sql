-- Since when a group's wake lists may have had work for a claim, in one partition or in any.
CREATE OR REPLACE FUNCTION queueti.first_listed(p_topic integer, p_group integer, p_partition bigint)
RETURNS TABLE (appended_at timestamptz) LANGUAGE sql STABLE AS $$
  SELECT appended_at FROM (
    SELECT appended_at FROM queueti.wake_lists WHERE topic_id = p_topic AND group_id = p_group ORDER BY id LIMIT 1) oldest
  WHERE p_partition IS NULL OR EXISTS (
    SELECT FROM queueti.cursors c, queueti.partition_row(p_topic, p_partition) p
    WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = p_group
      AND blocked_until IS NULL AND head >= next_offset)
$$;
