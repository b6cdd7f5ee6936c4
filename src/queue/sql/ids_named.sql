-- Where an id is known. A null partition searches them all.
CREATE OR REPLACE FUNCTION queueti.ids_named(p_id text, p_partition bigint)
RETURNS TABLE (
  tid tid, topic_id integer, partition_id bigint, log_offset bigint, created_at timestamptz, remembered_at timestamptz
) LANGUAGE sql STABLE AS $$
  SELECT tid, topic_id, partition_id, log_offset, created_at, remembered_at FROM (
    -- One branch for each index.
    SELECT ctid AS tid, * FROM queueti.remembered_ids WHERE NOT checked
    UNION ALL
    SELECT ctid, * FROM queueti.remembered_ids WHERE checked) known
  WHERE queueti.id_key(transaction_id) = queueti.id_key(p_id) AND transaction_id = p_id
    AND partition_id + 0 BETWEEN coalesce(p_partition, 0) AND coalesce(p_partition, 9223372036854775807)
  OFFSET 0
$$;
