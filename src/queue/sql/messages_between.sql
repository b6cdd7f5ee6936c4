-- The stored messages from p_first to p_last. They come in order, and asking for that again would cost a sort.
CREATE OR REPLACE FUNCTION queueti.messages_between(p_topic integer, p_partition bigint, p_first bigint, p_last bigint)
RETURNS TABLE (
  log_offset bigint, created_at timestamptz, expires_at timestamptz, only_group_id integer, payload bytea,
  metadata text, key text, transaction_id text, trace_id text, producer text, cipher_key_id text, origin jsonb
) LANGUAGE sql STABLE AS $$
  SELECT first_offset + at - 1, created_at, expires_at, only_group_id, queueti.payloads_of(payloads, bounds, at - 1, at),
    metadata[at], key, transaction_ids[at], trace_ids[at], producer, cipher_key_id, origin
  FROM (
    SELECT *, generate_series(skipped + 1, upto) AS at FROM queueti.packs_over(p_topic, p_partition, p_first, p_last)
  ) message
$$;
