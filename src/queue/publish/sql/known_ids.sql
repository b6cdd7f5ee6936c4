-- Which of an append's ids are known, as [pack, place, partition, offset, time]; null if none is. Places count a pack's
-- messages from 1 and its aliases from -1. The caller has locked the partitions, and any p_bands.
CREATE OR REPLACE FUNCTION queueti.known_ids(
  p_topic integer, p_partitions bigint[], p_bands bigint[], p_packs queueti.new_pack[], p_unique_too boolean
) RETURNS json LANGUAGE plpgsql AS $$
DECLARE
  v_partitions bigint[];
  v_ids text[];
  v_packs integer[];
  v_places integer[];
BEGIN
  SELECT array_agg(partition_id), array_agg(id), array_agg(pack), array_agg(CASE WHEN at > own THEN own - at ELSE at END)
  INTO v_partitions, v_ids, v_packs, v_places
  FROM (
    SELECT pack, (k).slot, coalesce(cardinality((k).transaction_ids), 0) AS own, unnest((k).transaction_ids || (k).aliases) AS id,
      generate_subscripts((k).transaction_ids || (k).aliases, 1) AS at
    FROM (SELECT unnest(p_packs) AS k, generate_subscripts(p_packs, 1) AS pack) packs) given,
    unnest(queueti.same_name(p_partitions[slot], p_bands)) partition_id
  WHERE id IS NOT NULL;
  RETURN (
    SELECT json_build_object('known',
      json_agg(json_build_array(v_packs[at], v_places[at], v_partitions[at], log_offset, queueti.epoch_ms(created_at))))
    FROM queueti.find_ids(p_topic, v_partitions, v_ids, p_unique_too) HAVING count(*) > 0);
END $$;
