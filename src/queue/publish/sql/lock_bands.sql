-- Transaction ids and keys span the bands, so a publish that has any locks all five with its own partitions, and gives
-- them. Null, with nothing locked, if it has none of them. A key can delete a message, which takes the completion lock.
CREATE OR REPLACE FUNCTION queueti.lock_bands(p_topic integer, p_partitions bigint[], p_has_keys boolean) RETURNS bigint[] LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_bands constant bigint[] := queueti.partition_ids(p_topic, 'Default');
BEGIN
  IF cardinality(v_bands) < 2 OR NOT v_bands && p_partitions THEN
    RETURN NULL;
  ELSIF p_has_keys THEN
    PERFORM queueti.lock_topic(p_topic, 'completion');
  END IF;
  PERFORM FROM (SELECT DISTINCT unnest(p_partitions || v_bands) AS id ORDER BY 1) wanted, LATERAL (
    SELECT FROM queueti.partitions WHERE topic_id = p_topic AND id = wanted.id FOR NO KEY UPDATE) locked;
  RETURN v_bands;
END $$;
