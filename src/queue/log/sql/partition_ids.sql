-- The partitions of that name, highest priority first. Only the default partition can have more than one.
CREATE OR REPLACE FUNCTION queueti.partition_ids(p_topic integer, p_name text) RETURNS bigint[] LANGUAGE plpgsql STABLE STRICT AS $$
BEGIN
  RETURN ARRAY(
    SELECT id FROM queueti.partitions WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND name = p_name
    ORDER BY priority DESC);
END $$;
