-- Which of an append's ids are known, as [pack, place, offset, time]; null if none is. Places count a pack's
-- messages from 1 and its aliases from -1. The caller has locked the partitions.
CREATE OR REPLACE FUNCTION queueti.known_ids(p_topic integer, p_partitions bigint[], p_packs queueti.new_pack[], p_unique_too boolean)
RETURNS json LANGUAGE plpgsql AS $$
DECLARE
  v_partitions bigint[];
  v_ids text[];
  v_packs integer[];
  v_places integer[];
BEGIN
  SELECT array_agg(p_partitions[slot]), array_agg(id), array_agg(pack), array_agg(CASE WHEN at > own THEN own - at ELSE at END)
  INTO v_partitions, v_ids, v_packs, v_places
  FROM (
    SELECT pack, (k).slot, coalesce(cardinality((k).transaction_ids), 0) AS own, unnest((k).transaction_ids || (k).aliases) AS id,
      generate_subscripts((k).transaction_ids || (k).aliases, 1) AS at
    FROM (SELECT unnest(p_packs) AS k, generate_subscripts(p_packs, 1) AS pack) packs) given
  WHERE id IS NOT NULL;
  RETURN (
    SELECT json_build_object('known', json_agg(json_build_array(v_packs[at], v_places[at], log_offset, queueti.epoch_ms(created_at))))
    FROM queueti.find_ids(p_topic, v_partitions, v_ids, p_unique_too) HAVING count(*) > 0);
END $$;
