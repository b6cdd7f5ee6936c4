CREATE OR REPLACE FUNCTION queueti.add_dependencies(p_topic integer, p_dependencies json) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO queueti.dependencies (topic_id, parent_id, group_name, child_topic_id, child_id, child_arrival, place, expires_at, state)
  SELECT p_topic, parent_id, group_name, child_topic_id, child_id, child_arrival, place, expires_at, 'to_check'
  FROM json_to_recordset(p_dependencies) given (
    parent_id uuid, group_name text, child_topic_id integer, child_id uuid, child_arrival bigint, place integer, expires_at timestamptz);
END $$;
