-- Stores the transaction ids and aliases of packs that have been given their offsets and times. Unless p_checked,
-- the ids go into the unique index, and it gives false, with nothing written, if that refuses one.
CREATE OR REPLACE FUNCTION queueti.remember_ids(
  p_topic integer, p_partitions bigint[], p_packs queueti.new_pack[], p_offsets bigint[], p_times timestamptz[], p_checked boolean
) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
BEGIN
  INSERT INTO queueti.remembered_ids (topic_id, partition_id, transaction_id, log_offset, created_at, remembered_at, checked)
  SELECT p_topic, p_partitions[slot], id, p_offsets[pack] + place - 1, p_times[pack], remembered_at, p_checked
  FROM (
    SELECT pack, (k).slot, unnest((k).transaction_ids) AS id, generate_subscripts((k).transaction_ids, 1) AS place,
      NULL::timestamptz AS remembered_at
    FROM (SELECT unnest(p_packs) AS k, generate_subscripts(p_packs, 1) AS pack) packs
    UNION ALL
    SELECT pack, (k).slot, unnest((k).aliases), unnest((k).alias_places), v_now
    FROM (SELECT unnest(p_packs) AS k, generate_subscripts(p_packs, 1) AS pack) packs WHERE p_checked
  ) given WHERE id IS NOT NULL;
  RETURN true;
-- Citus reports a worker's refusal as an internal error.
EXCEPTION WHEN unique_violation OR internal_error THEN
  IF p_checked THEN
    RAISE;
  END IF;
  RETURN false;
END $$;
