-- For each of an append's packs, whether a stored message has its key. Most keys are new, and need no call of `overwrite`.
CREATE OR REPLACE FUNCTION queueti.stored_keys(p_topic integer, p_partitions bigint[], p_bands bigint[], p_packs queueti.new_pack[])
RETURNS boolean[] LANGUAGE plpgsql AS $$
BEGIN
  RETURN ARRAY(
    SELECT stored.key IS NOT NULL FROM (SELECT unnest(p_packs) AS k) given LEFT JOIN LATERAL (
      SELECT key FROM unnest(queueti.same_name(p_partitions[(k).slot], p_bands)) band, LATERAL (
        SELECT key FROM queueti.packs
        WHERE topic_id = p_topic::numeric AND hashtextextended(key, 0) = hashtextextended((k).key, 0) AND key = (k).key
          AND partition_id + 0 = band
        LIMIT 1) in_band
      LIMIT 1) stored ON true);
END $$;
