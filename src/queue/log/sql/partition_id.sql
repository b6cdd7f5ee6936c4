-- 0 if the topic has no such partition, and null for a null name.
CREATE OR REPLACE FUNCTION queueti.partition_id(p_topic integer, p_name text) RETURNS bigint LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
  RETURN coalesce((SELECT id FROM queueti.partitions WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND name = p_name), 0);
END $$;
