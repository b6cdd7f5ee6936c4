-- The rows that hold any of p_first to p_last, in order. Those are messages `skipped` + 1 to `upto` of the row.
-- `tid` is the row's address in this snapshot.
CREATE OR REPLACE FUNCTION queueti.packs_over(p_topic integer, p_partition bigint, p_first bigint, p_last bigint)
RETURNS TABLE (
  tid tid, skipped integer, upto integer, first_offset bigint, last_offset bigint, created_at timestamptz,
  expires_at timestamptz, largest integer, only_group_id integer, bounds bytea, payloads bytea, metadata text[],
  transaction_ids text[], trace_ids text[], key text, producer text, cipher_key_id text, origin jsonb
) LANGUAGE sql STABLE AS $$
  SELECT ctid, greatest(p_first - first_offset, 0)::integer, (least(p_last, last_offset) - first_offset + 1)::integer,
    first_offset, last_offset, created_at, expires_at, largest, only_group_id, bounds, payloads, metadata,
    transaction_ids, trace_ids, key, producer, cipher_key_id, origin
  FROM queueti.packs
  WHERE topic_id = p_topic AND partition_id = p_partition AND p_first <= p_last
    -- No row has more than 64 messages.
    AND last_offset >= p_first AND last_offset < p_last + 64 AND first_offset <= p_last
  ORDER BY last_offset OFFSET 0
$$;
