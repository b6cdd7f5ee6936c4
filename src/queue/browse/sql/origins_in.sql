-- The origins of the dead letters or copies at a set of offsets, in order, without reading their payloads.
CREATE OR REPLACE FUNCTION queueti.origins_in(p_topic integer, p_partition bigint, p_offsets int8multirange, p_limit bigint DEFAULT NULL)
RETURNS TABLE (log_offset bigint, created_at timestamptz, origin jsonb) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
BEGIN
  RETURN QUERY SELECT k.* FROM unnest(p_offsets) run, LATERAL (
    SELECT last_offset, created_at, origin FROM queueti.packs
    WHERE topic_id = p_topic AND partition_id = p_partition AND last_offset >= lower(run) AND last_offset < upper(run)
    ORDER BY last_offset OFFSET 0) k
  LIMIT p_limit;
END $$;
