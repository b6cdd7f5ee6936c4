-- Deletes a topic and all its progress. Its messages can be many, so the reaper clears them in steps.
CREATE OR REPLACE FUNCTION queueti.drop_topic(p_topic integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM queueti.lock_completion(p_topic);
  PERFORM queueti.lock_membership(p_topic, true);
  DELETE FROM queueti.throttles WHERE topic_id = p_topic;
  PERFORM FROM queueti.partitions WHERE topic_id = p_topic ORDER BY id FOR UPDATE;
  PERFORM FROM queueti.cursors WHERE topic_id = p_topic ORDER BY partition_id, group_id FOR UPDATE;
  DELETE FROM queueti.leases WHERE topic_id = p_topic;
  DELETE FROM queueti.folded_leases WHERE topic_id = p_topic;
  PERFORM queueti.drop_wake_lists(p_topic, NULL);
  DELETE FROM queueti.cursors WHERE topic_id = p_topic;
  DELETE FROM queueti.expiries WHERE topic_id = p_topic;
  DELETE FROM queueti.ledgers WHERE topic_id = p_topic;
  DELETE FROM queueti.partitions WHERE topic_id = p_topic;
  DELETE FROM queueti.consumer_groups WHERE topic_id = p_topic;
  DELETE FROM queueti.topics WHERE id = p_topic;
  INSERT INTO queueti.dropped_topics VALUES (p_topic) ON CONFLICT DO NOTHING;
END $$;
