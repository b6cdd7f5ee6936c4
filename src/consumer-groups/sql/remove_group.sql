-- Gives the number of cursors dropped, or null to be tried again once its dead letters have been moved.
CREATE OR REPLACE FUNCTION queueti.remove_group(p_topic integer, p_group integer) RETURNS integer
LANGUAGE plpgsql AS $$
DECLARE
  v_cursors integer;
BEGIN
  PERFORM queueti.lock_completion(p_topic);
  PERFORM queueti.lock_membership(p_topic, true);
  PERFORM FROM queueti.cursors WHERE topic_id = p_topic AND group_id = p_group ORDER BY partition_id FOR UPDATE;
  PERFORM FROM queueti.leases WHERE topic_id = p_topic AND group_id = p_group ORDER BY partition_id, last_offset FOR UPDATE;
  IF EXISTS (SELECT FROM queueti.leases WHERE topic_id = p_topic AND state = 'exhausted' AND group_id + 0 = p_group) THEN
    RETURN NULL;
  END IF;
  PERFORM queueti.record_completion(p_topic, NULL);
  DELETE FROM queueti.leases WHERE topic_id = p_topic AND group_id = p_group;
  DELETE FROM queueti.folded_leases WHERE topic_id = p_topic AND group_id = p_group;
  DELETE FROM queueti.cursors WHERE topic_id = p_topic AND group_id = p_group;
  GET DIAGNOSTICS v_cursors = ROW_COUNT;
  DELETE FROM queueti.consumer_groups WHERE id = p_group;
  -- After the group, whose row an append locks while it writes these.
  PERFORM queueti.drop_wake_lists(p_topic, p_group);
  RETURN v_cursors;
END $$;
