-- The stored messages at a set of offsets, in order. `tid` is the row's address in this snapshot.
CREATE OR REPLACE FUNCTION queueti.messages_in(p_topic integer, p_partition bigint, p_offsets int8multirange)
RETURNS TABLE (
  tid tid, log_offset bigint, created_at timestamptz, expires_at timestamptz, only_group_id integer, payload bytea,
  metadata text, key text, transaction_id text, trace_id text, producer text, cipher_key_id text, origin jsonb
) LANGUAGE sql STABLE AS $$
  SELECT m.* FROM unnest(p_offsets) run, LATERAL (
    SELECT ctid, log_offset, created_at, expires_at, only_group_id, payload,
      metadata, key, transaction_id, trace_id, producer, cipher_key_id, origin
    FROM queueti.messages
    WHERE topic_id = p_topic AND partition_id = p_partition AND log_offset >= lower(run) AND log_offset < upper(run)
    ORDER BY log_offset OFFSET 0
  ) m
$$;
