-- The cursors that still keep a folded lease, and the offsets that it holds in each.
CREATE OR REPLACE FUNCTION queueti.folded_cursors(p_lease queueti.folded_leases)
RETURNS TABLE (partition_id bigint, open int8multirange) LANGUAGE sql STABLE AS $$
  SELECT c.* FROM unnest((p_lease).partition_ids) wanted, LATERAL (
    SELECT partition_id, multirange(int8range(next_offset, folded_next)) FROM queueti.cursors
    WHERE topic_id = (p_lease).topic_id AND partition_id = wanted AND group_id = (p_lease).group_id
      AND folded_lease = (p_lease).id
    OFFSET 0) c
$$;
