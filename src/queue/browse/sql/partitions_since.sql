-- A topic's partitions that have been appended to since a time, or ever if that is null.
CREATE OR REPLACE FUNCTION queueti.partitions_since(p_topic integer, p_time timestamptz)
RETURNS TABLE (topic_id integer, id bigint, name text, head bigint) LANGUAGE plpgsql STABLE AS $$
BEGIN
  RETURN QUERY
  SELECT p.topic_id, p.id, p.name COLLATE "default", p.head FROM queueti.partitions p
  WHERE p.topic_id = p_topic AND p.last_append_at >= coalesce(p_time, '-infinity');
END $$;
