-- A group's cursor that is ready first, in one partition or in any. Nulls if all are idle.
CREATE OR REPLACE FUNCTION queueti.next_ready(
  p_topic integer, p_group integer, p_partition bigint, OUT partition_id bigint, OUT ready_at timestamptz
) LANGUAGE plpgsql AS $$
BEGIN
  IF p_partition IS NOT NULL THEN
    SELECT c.partition_id, c.ready_at INTO partition_id, ready_at FROM queueti.cursors c
    WHERE c.topic_id = p_topic AND c.partition_id = p_partition AND c.group_id = p_group;
  ELSE
    SELECT c.partition_id, c.ready_at INTO partition_id, ready_at FROM queueti.cursors c
    WHERE c.topic_id = p_topic AND c.group_id = p_group AND c.ready_at IS NOT NULL ORDER BY c.ready_at LIMIT 1;
  END IF;
END $$;
