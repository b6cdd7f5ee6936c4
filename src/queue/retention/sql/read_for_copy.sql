-- Those of some offsets that have one of the statuses, in order, as many as start within p_bytes. With
-- p_latest_only, a message whose key has a later value that has not expired is marked `superseded`.
CREATE OR REPLACE FUNCTION queueti.read_for_copy(
  p_topic integer, p_partitions bigint[], p_offsets int8multirange[], p_group integer, p_statuses text[],
  p_bytes bigint, p_latest_only boolean
) RETURNS TABLE (
  partition_id bigint, log_offset bigint, created_at timestamptz, payload bytea, metadata text, key text,
  transaction_id text, trace_id text, producer text, cipher_key_id text, origin jsonb, superseded boolean
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
BEGIN
  RETURN QUERY
  SELECT partition_id, log_offset, created_at, payload, metadata, key, transaction_id, trace_id, producer, cipher_key_id, origin,
    CASE WHEN p_latest_only AND key IS NOT NULL THEN queueti.is_superseded(p_topic, partition_id, key, log_offset) ELSE false END
  FROM (
    SELECT p_partitions[slot] AS partition_id, one.*,
      sum(octet_length(payload) + coalesce(octet_length(metadata), 0))
        OVER (ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING) AS bytes_before
    FROM queueti.offsets_with_status(p_topic, p_partitions, p_group, p_statuses) s,
      -- History is copied when it is asked for, whether or not a group is reading it again, and only then.
      queueti.messages_in(p_topic, p_partitions[slot], p_offsets[slot] * CASE WHEN p_group IS NOT NULL THEN s.offsets
        WHEN 'complete' = ANY (p_statuses) THEN s.offsets + s.history ELSE s.offsets - s.history END) one
    OFFSET 0
  ) m
  WHERE coalesce(bytes_before, 0) < p_bytes;
END $$;
