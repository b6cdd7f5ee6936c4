-- The staged message that has a transaction id, or has replaced the one that had it. The caller has locked the partition.
CREATE OR REPLACE FUNCTION queueti.staged_with_id(p_topic integer, p_partition text, p_id text) RETURNS uuid LANGUAGE plpgsql STABLE AS $$
DECLARE
  v_digest constant bytea := queueti.alias_of(p_partition, p_id);
BEGIN
  RETURN coalesce(
    (SELECT id FROM queueti.staged
     WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND transaction_id = p_id AND admitted
       AND hashtextextended(partition, 0) = hashtextextended(p_partition, 0) AND partition = p_partition LIMIT 1),
    (SELECT ids[1] FROM queueti.staged_aliases WHERE topic_id = p_topic AND digest = v_digest));
END $$;
