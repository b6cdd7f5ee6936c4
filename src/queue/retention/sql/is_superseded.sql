-- Whether a key has a value after some offset that has not expired.
CREATE OR REPLACE FUNCTION queueti.is_superseded(p_topic integer, p_partition bigint, p_key text, p_offset bigint) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
BEGIN
  RETURN EXISTS (
    SELECT FROM queueti.packs later
    WHERE topic_id = p_topic::numeric AND hashtextextended(key, 0) = hashtextextended(p_key, 0) AND key = p_key
      AND partition_id + 0 = p_partition AND last_offset + 0 > p_offset AND (
        SELECT state = 'expired' AND first_offset <= later.last_offset FROM queueti.ledgers
        WHERE topic_id = p_topic AND partition_id = p_partition AND last_offset >= later.last_offset ORDER BY last_offset LIMIT 1
      ) IS NOT TRUE);
END $$;
