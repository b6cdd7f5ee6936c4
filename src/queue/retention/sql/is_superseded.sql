-- Whether a key has a value after some offset that has not expired. In another band, that is one created later.
CREATE OR REPLACE FUNCTION queueti.is_superseded(p_topic integer, p_partition bigint, p_key text, p_offset bigint) RETURNS boolean
LANGUAGE plpgsql STABLE AS $$
DECLARE
  v_bands bigint[];
  v_created_at timestamptz;
BEGIN
  IF (SELECT banded FROM queueti.partitions WHERE topic_id = p_topic AND id = p_partition) THEN
    v_bands := queueti.partition_ids(p_topic, 'Default');
    v_created_at := (queueti.pack_from(p_topic, p_partition, p_offset)).created_at;
  END IF;
  RETURN EXISTS (
    SELECT FROM unnest(queueti.same_name(p_partition, v_bands)) band, LATERAL (
      SELECT created_at FROM queueti.packs later
      WHERE topic_id = p_topic::numeric AND hashtextextended(key, 0) = hashtextextended(p_key, 0) AND key = p_key
        AND partition_id + 0 = band AND last_offset + 0 > CASE WHEN band = p_partition THEN p_offset ELSE 0 END AND (
          SELECT state = 'expired' AND first_offset <= later.last_offset FROM queueti.ledgers
          WHERE topic_id = p_topic AND partition_id = band AND last_offset >= later.last_offset ORDER BY last_offset LIMIT 1
        ) IS NOT TRUE
      ORDER BY last_offset + 0 DESC LIMIT 1) newest
    WHERE band = p_partition OR (created_at, band) > (v_created_at, p_partition));
END $$;
