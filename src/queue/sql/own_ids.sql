-- The rows of remembered_ids that belong to neighbouring messages with these transaction ids.
CREATE OR REPLACE FUNCTION queueti.own_ids(p_partition bigint, p_first bigint, p_ids text[])
RETURNS TABLE (tid tid) LANGUAGE sql STABLE AS $$
  SELECT known.tid FROM unnest(p_ids) WITH ORDINALITY own (id, at), queueti.ids_named(own.id, p_partition) known
  WHERE known.log_offset = p_first + own.at - 1 AND known.remembered_at IS NULL
$$;
