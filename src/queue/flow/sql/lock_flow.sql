-- Locks a group's flow row, which comes before any cursor. One who has a cursor already must not wait, and may fail.
CREATE OR REPLACE FUNCTION queueti.lock_flow(p_topic integer, p_group integer, p_may_wait boolean) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
  IF NOT p_may_wait THEN
    PERFORM FROM queueti.group_flows WHERE topic_id = p_topic AND group_id = p_group FOR NO KEY UPDATE SKIP LOCKED;
    RETURN FOUND;
  END IF;
  LOOP
    PERFORM FROM queueti.group_flows WHERE topic_id = p_topic AND group_id = p_group FOR NO KEY UPDATE;
    EXIT WHEN FOUND;
    INSERT INTO queueti.group_flows (topic_id, group_id) VALUES (p_topic, p_group) ON CONFLICT DO NOTHING;
  END LOOP;
  RETURN true;
END $$;
