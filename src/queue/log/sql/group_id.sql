-- Null if the topic has no such group, or it is still being registered.
CREATE OR REPLACE FUNCTION queueti.group_id(p_topic integer, p_name text) RETURNS integer LANGUAGE plpgsql STABLE AS $$
BEGIN
  RETURN (SELECT id FROM queueti.consumer_groups WHERE topic_id = p_topic AND name = p_name AND placing_after IS NULL);
END $$;
