-- As message-id.ts computes it.
CREATE OR REPLACE FUNCTION queueti.message_id(p_partition bigint, p_offset bigint, p_created_at_ms bigint) RETURNS uuid
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
  SELECT encode(
    int8send((p_partition << 24) | ((p_offset >> 40) << 16) | 32768 | ((p_offset >> 28) & 4095))
    || int8send((1::bigint << 63) | ((p_offset & 268435455) << 32) | (p_created_at_ms & 4294967295)), 'hex')::uuid
$$;
