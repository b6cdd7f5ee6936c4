-- A group's ready cursors, in one partition or in any but p_except, with their partitions. Each fetch locks one more.
CREATE OR REPLACE FUNCTION queueti.open_ready_cursors(
  p_topic integer, p_group integer, p_partition bigint, p_except bigint[], p_now timestamptz, p_limit integer
) RETURNS refcursor LANGUAGE plpgsql AS $$
DECLARE
  v_ready refcursor;
BEGIN
  IF p_partition IS NULL THEN
    OPEN v_ready NO SCROLL FOR SELECT * FROM (
      SELECT ctid AS tid, partition_id, next_offset, not_before, least(lease_due_at, blocked_until) AS due_at FROM queueti.cursors
      WHERE topic_id = p_topic AND group_id = p_group AND ready_at <= p_now AND partition_id <> ALL (p_except)
      ORDER BY ready_at LIMIT p_limit FOR UPDATE SKIP LOCKED
    ) c, LATERAL (
      SELECT head, name, last_append_at FROM queueti.partitions
      WHERE topic_id = p_topic AND id BETWEEN c.partition_id AND c.partition_id ORDER BY id DESC LIMIT 1) p;
  ELSE
    OPEN v_ready NO SCROLL FOR SELECT * FROM (
      SELECT ctid AS tid, partition_id, next_offset, not_before, least(lease_due_at, blocked_until) AS due_at FROM queueti.cursors
      WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = p_group AND coalesce(ready_at <= p_now, false)
      FOR UPDATE SKIP LOCKED
    ) c, LATERAL (
      SELECT head, name, last_append_at FROM queueti.partitions
      WHERE topic_id = p_topic AND id BETWEEN c.partition_id AND c.partition_id ORDER BY id DESC LIMIT 1) p;
  END IF;
  RETURN v_ready;
END $$;
