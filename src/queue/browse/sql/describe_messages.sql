-- The stored messages at some places, in the order given, with their status overall and in each group.
-- Payloads are cut to p_payload_bytes, unless they must be decrypted first. The rows end with the first
-- that passes p_bytes, in which `fits` is false; the first row always fits.
CREATE OR REPLACE FUNCTION queueti.describe_messages(
  p_topics integer[], p_partitions bigint[], p_offsets bigint[], p_payload_bytes integer, p_bytes bigint
) RETURNS TABLE (
  slot integer, fits boolean, partition_id bigint, log_offset bigint, created_at timestamptz, expires_at timestamptz,
  payload bytea, payload_size integer, metadata text, key text, transaction_id text, trace_id text, producer text,
  cipher_key_id text, origin jsonb, status text, groups json
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
BEGIN
  RETURN QUERY
  WITH states AS (
    SELECT place.topic_id, place.partition_id, state.*
    FROM (
      SELECT p_topics[slot] AS topic_id, p_partitions[slot] AS partition_id, array_agg(slot) AS slots
      FROM generate_subscripts(p_offsets, 1) slot GROUP BY 1, 2
    ) place, LATERAL (
      SELECT slot, max(status) FILTER (WHERE group_id IS NULL) AS status,
        json_agg(json_build_object('id', group_id, 'group', name, 'status', status, 'attempts', coalesce(l.attempts, 0),
          'lastError', l.last_error, 'dueAtMs', queueti.epoch_ms(l.due_at), 'receipt', l.receipt) ORDER BY name COLLATE "C")
          FILTER (WHERE group_id IS NOT NULL) AS groups
      FROM (
        SELECT group_id, queueti.group_name(place.topic_id, group_id) AS name, pending, processing, failed, expired, complete
        FROM queueti.offsets_by_status(place.topic_id, ARRAY[place.partition_id]) OFFSET 0) s
      CROSS JOIN LATERAL (
        SELECT slot, CASE WHEN s.pending @> p_offsets[slot] THEN 'pending' WHEN s.processing @> p_offsets[slot] THEN 'processing'
          WHEN s.failed @> p_offsets[slot] THEN 'failed' WHEN s.expired @> p_offsets[slot] THEN 'expired'
          WHEN s.complete @> p_offsets[slot] THEN 'complete' ELSE 'skipped' END AS status
        FROM unnest(place.slots) slot) one
      CROSS JOIN queueti.lease_at(place.topic_id, s.group_id, place.partition_id, p_offsets[slot]) l
      GROUP BY slot
    ) state
  ), sized AS (
    SELECT s.slot, s.status, s.groups, s.partition_id, m.*, sum(size) OVER running AS bytes, row_number() OVER running = 1 AS is_first
    FROM states s, LATERAL (
      SELECT *, 500 + coalesce(octet_length(metadata), 0) + coalesce(octet_length(s.groups::text), 0)
        + coalesce(octet_length(origin::text), 0) + least(octet_length(payload),
          CASE WHEN cipher_key_id IS NULL OR p_payload_bytes = 0 THEN p_payload_bytes END) AS size
      FROM queueti.messages_in(s.topic_id, s.partition_id, queueti.one_offset(p_offsets[s.slot])) OFFSET 0) m
    WINDOW running AS (ORDER BY s.slot)
  )
  SELECT slot, is_first OR bytes <= p_bytes, partition_id, log_offset, created_at, expires_at,
    CASE WHEN p_payload_bytes = 0 OR (bytes > p_bytes AND NOT is_first) THEN ''
      WHEN p_payload_bytes IS NULL OR cipher_key_id IS NOT NULL THEN payload ELSE substr(payload, 1, p_payload_bytes) END,
    octet_length(payload), metadata, key, transaction_id, trace_id, producer, cipher_key_id, origin, status,
    CASE WHEN only_group_id IS NULL THEN groups ELSE (
      SELECT json_agg(CASE WHEN (one ->> 'id')::integer = only_group_id THEN one
        ELSE json_build_object('group', one -> 'group', 'status', 'skipped', 'attempts', 0) END)
      FROM json_array_elements(groups) one) END
  FROM sized WHERE is_first OR bytes - size <= p_bytes ORDER BY slot;
END $$;
