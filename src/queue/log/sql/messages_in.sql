-- The stored messages at a set of offsets, in order. It reads them all before it gives the first, so bound the set or
-- give a limit.
CREATE OR REPLACE FUNCTION queueti.messages_in(
  p_topic integer, p_partition bigint, p_offsets int8multirange, p_limit bigint DEFAULT NULL, p_requeued_too boolean DEFAULT true
) RETURNS TABLE (
  log_offset bigint, created_at timestamptz, expires_at timestamptz, only_group_id integer, payload bytea,
  metadata text, key text, transaction_id text, trace_id text, producer text, cipher_key_id text, origin jsonb
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
BEGIN
  RETURN QUERY
  SELECT first_offset + at - 1, created_at, expires_at, only_group_id, queueti.payloads_of(payloads, bounds, at - 1, at),
    metadata[at], key COLLATE "default", transaction_ids[at] COLLATE "default", trace_ids[at], producer, cipher_key_id, origin
  FROM (
    SELECT k.*, generate_series(
      greatest(lower(run) - first_offset, 0)::integer + 1, (least(upper(run), last_offset + 1) - first_offset)::integer) AS at
    FROM unnest(p_offsets) run, LATERAL (
      SELECT * FROM queueti.packs
      WHERE topic_id = p_topic AND partition_id = p_partition AND queueti.reaches(first_offset, last_offset, run)
        AND (p_requeued_too OR only_group_id IS NULL)
      ORDER BY last_offset OFFSET 0) k
  ) message
  LIMIT p_limit;
END $$;
