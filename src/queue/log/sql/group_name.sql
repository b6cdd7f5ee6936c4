CREATE OR REPLACE FUNCTION queueti.group_name(p_topic integer, p_group integer) RETURNS text LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
  RETURN (SELECT name FROM queueti.consumer_groups WHERE topic_id = p_topic AND id = p_group);
END $$;
