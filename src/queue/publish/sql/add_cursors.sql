-- Gives every group an idle cursor in some new partitions. The caller has locked the topic for 'cursors'.
CREATE OR REPLACE FUNCTION queueti.add_cursors(p_topic integer, p_partitions bigint[], p_now timestamptz) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO queueti.cursors (topic_id, group_id, partition_id, not_before)
  SELECT topic_id, id, unnest(p_partitions), CASE WHEN start_mode = 'time' AND start_at > p_now THEN start_at END
  FROM queueti.consumer_groups WHERE topic_id = p_topic;
END $$;
