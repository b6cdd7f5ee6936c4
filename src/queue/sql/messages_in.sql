-- The stored messages at a set of offsets, in order.
CREATE OR REPLACE FUNCTION queueti.messages_in(p_topic integer, p_partition bigint, p_offsets int8multirange)
RETURNS TABLE (
  log_offset bigint, created_at timestamptz, expires_at timestamptz, only_group_id integer, payload bytea,
  metadata text, key text, transaction_id text, trace_id text, producer text, cipher_key_id text, origin jsonb
) LANGUAGE sql STABLE AS $$
  SELECT m.* FROM unnest(p_offsets) run, queueti.messages_between(p_topic, p_partition, lower(run), upper(run) - 1) m
$$;
