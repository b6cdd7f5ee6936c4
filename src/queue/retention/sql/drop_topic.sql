-- Deletes a topic and all its progress. Its messages can be many, so clear_dropped takes them in steps.
CREATE OR REPLACE FUNCTION queueti.drop_topic(p_topic integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_name text;
  v_holders text[];
  v_successor integer;
BEGIN
  IF NOT queueti.lock_topic(p_topic, 'groups') THEN
    RETURN;
  END IF;
  DELETE FROM queueti.throttles WHERE topic_id = p_topic;
  DELETE FROM queueti.group_flows WHERE topic_id = p_topic;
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
  SELECT array_agg(holder) INTO v_holders FROM queueti.holds WHERE topic_id = p_topic AND partition_id = 0;
  DELETE FROM queueti.holds WHERE topic_id = p_topic;
  DELETE FROM queueti.removed_totals WHERE topic_id = p_topic;
  DELETE FROM queueti.depths WHERE topic_id = p_topic;
  UPDATE queueti.logs SET dropped = true, revisit_after = NULL WHERE topic_id = p_topic;
  DELETE FROM queueti.topics WHERE id = p_topic RETURNING name INTO v_name;

  -- Holders read by name, so they hold the next topic of this name from its first message on.
  IF v_holders IS NOT NULL THEN
    INSERT INTO queueti.topics (name, provisional) VALUES (v_name, true) RETURNING id INTO v_successor;
    INSERT INTO queueti.holds (topic_id, holder, partition_id, from_offset) SELECT v_successor, unnest(v_holders), 0, 1;
  END IF;
END $$;
