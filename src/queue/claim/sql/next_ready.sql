-- A group's cursor that is ready first, in some partitions or in any. Nulls if all are idle.
CREATE OR REPLACE FUNCTION queueti.next_ready(
  p_topic integer, p_group integer, p_partitions bigint[], OUT partition_id bigint, OUT ready_at timestamptz
) LANGUAGE plpgsql AS $$
DECLARE
  v_partition bigint;
  v_ready_at timestamptz;
BEGIN
  IF p_partitions IS NULL THEN
    SELECT c.partition_id, c.ready_at INTO partition_id, ready_at FROM queueti.cursors c
    WHERE c.topic_id = p_topic AND c.group_id = p_group AND c.ready_at IS NOT NULL ORDER BY c.ready_at LIMIT 1;
    RETURN;
  END IF;
  FOREACH v_partition IN ARRAY p_partitions LOOP
    SELECT c.ready_at INTO v_ready_at FROM queueti.cursors c WHERE c.topic_id = p_topic AND c.partition_id = v_partition AND c.group_id = p_group;
    IF v_ready_at < coalesce(ready_at, 'infinity') THEN
      partition_id := v_partition;
      ready_at := v_ready_at;
    END IF;
  END LOOP;
END $$;
