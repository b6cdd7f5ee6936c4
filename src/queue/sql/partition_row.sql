-- A partition's row. While an old snapshot keeps vacuum from its past versions, the current one is last in the
-- index, so this searches backwards. With `=` the planner would drop the order.
CREATE OR REPLACE FUNCTION queueti.partition_row(p_topic integer, p_partition bigint)
RETURNS TABLE (head bigint, name text) LANGUAGE sql STABLE AS $$
  SELECT head, name FROM queueti.partitions WHERE topic_id = p_topic AND id BETWEEN p_partition AND p_partition
  ORDER BY id DESC LIMIT 1
$$;
