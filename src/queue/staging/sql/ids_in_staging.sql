-- Which of an append's transaction ids belong to staged messages, as [pack, place, staged id]; null if none does.
CREATE OR REPLACE FUNCTION queueti.ids_in_staging(p_topic integer, p_partitions bigint[], p_packs queueti.new_pack[])
RETURNS json LANGUAGE plpgsql AS $$
DECLARE
  v_names text[];
BEGIN
  IF NOT EXISTS (SELECT FROM queueti.staged_counts WHERE topic_id = p_topic AND messages > 0) THEN
    RETURN NULL;
  END IF;
  v_names := ARRAY(SELECT (SELECT name FROM queueti.partitions WHERE topic_id = p_topic AND id = wanted) FROM unnest(p_partitions) wanted);
  RETURN (
    SELECT json_build_object('staged', json_agg(json_build_array(pack, place, staged_id)))
    FROM (
      SELECT pack, (k).slot, unnest((k).transaction_ids) AS id, generate_subscripts((k).transaction_ids, 1) AS place
      FROM (SELECT unnest(p_packs) AS k, generate_subscripts(p_packs, 1) AS pack) packs) given,
      queueti.staged_with_id(p_topic, v_names[slot], id) staged_id
    WHERE id IS NOT NULL AND staged_id IS NOT NULL HAVING count(*) > 0);
END $$;
