-- Creates a group with a cursor on every partition. Gives false if it exists, and null if the topic does not.
CREATE OR REPLACE FUNCTION queueti.register_group(p_topic integer, p_name text, p_mode text, p_at timestamptz)
RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  v_group integer;
BEGIN
  PERFORM queueti.lock_completion(p_topic);
  PERFORM queueti.lock_membership(p_topic, true);
  IF NOT EXISTS (SELECT FROM queueti.topics WHERE id = p_topic) THEN
    RETURN NULL;
  ELSIF EXISTS (SELECT FROM queueti.consumer_groups WHERE topic_id = p_topic AND name = p_name) THEN
    RETURN false;
  END IF;
  PERFORM queueti.record_completion(p_topic, NULL);
  INSERT INTO queueti.consumer_groups (topic_id, name, start_mode, start_at)
  VALUES (p_topic, p_name, p_mode, CASE WHEN p_mode = 'new' THEN clock_timestamp() ELSE p_at END)
  RETURNING id INTO v_group;
  PERFORM queueti.place_cursors(p_topic, v_group, NULL, p_mode, p_at);
  RETURN true;
END $$;
