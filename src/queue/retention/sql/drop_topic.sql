-- Deletes a topic and all its progress. Its messages can be many, so clear_dropped takes them in steps.
CREATE OR REPLACE FUNCTION queueti.drop_topic(p_topic integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  IF NOT queueti.lock_topic(p_topic, 'groups') THEN
    RETURN;
  END IF;
  DELETE FROM queueti.throttles WHERE topic_id = p_topic;
  PERFORM FROM queueti.partitions WHERE topic_id = p_topic ORDER BY id FOR UPDATE;
  PERFORM FROM queueti.cursors WHERE topic_id = p_topic ORDER BY partition_id, group_id FOR UPDATE;
  DELETE FROM queueti.leases WHERE topic_id = p_topic;
  DELETE FROM queueti.cursors WHERE topic_id = p_topic;
  DELETE FROM queueti.expiries WHERE topic_id = p_topic;
  DELETE FROM queueti.settled_in_time WHERE topic_id = p_topic;
  DELETE FROM queueti.ledgers WHERE topic_id = p_topic;
  DELETE FROM queueti.partitions WHERE topic_id = p_topic;
  DELETE FROM queueti.consumer_groups WHERE topic_id = p_topic;
  DELETE FROM queueti.to_reap WHERE topic_id = p_topic;
  DELETE FROM queueti.holds WHERE topic_id = p_topic;
  DELETE FROM queueti.removed_totals WHERE topic_id = p_topic;
  DELETE FROM queueti.depths WHERE topic_id = p_topic;
  UPDATE queueti.logs SET dropped = true, revisit_after = NULL WHERE topic_id = p_topic;
  DELETE FROM queueti.topics WHERE id = p_topic;
END $$;
