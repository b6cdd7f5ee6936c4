-- For each of some messages, whether it has been deleted and no dead letter or copy of it is stored.
CREATE OR REPLACE FUNCTION queueti.are_gone(p_topic integer, p_partitions bigint[], p_offsets bigint[], p_ids text[]) RETURNS boolean[]
LANGUAGE plpgsql STABLE AS $$
DECLARE
  v_deleted boolean[];
  v_copied text[];
BEGIN
  v_deleted := ARRAY(
    SELECT NOT EXISTS (SELECT FROM queueti.partitions WHERE topic_id = p_topic AND id = place.partition_id OFFSET 0) OR (
      SELECT state = 'removed' AND first_offset <= place.log_offset FROM queueti.ledgers
      WHERE topic_id = p_topic AND partition_id = place.partition_id AND last_offset >= place.log_offset ORDER BY last_offset LIMIT 1) IS TRUE
    FROM unnest(p_partitions, p_offsets) place (partition_id, log_offset));
  SELECT array_agg(origin ->> 'originalId') INTO v_copied FROM queueti.packs WHERE origin IS NOT NULL AND origin ->> 'originalId' = ANY (p_ids);
  RETURN ARRAY(SELECT deleted AND id NOT IN (SELECT unnest(v_copied)) FROM unnest(v_deleted, p_ids) message (deleted, id));
END $$;
