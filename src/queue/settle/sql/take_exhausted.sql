-- Takes a bounded number of messages out of a partition's exhausted leases, for the caller to append as
-- dead letters in the same transaction.
CREATE OR REPLACE FUNCTION queueti.take_exhausted(p_topic integer, p_partition bigint, p_count integer, p_bytes bigint)
RETURNS TABLE (
  group_name text, log_offset bigint, created_at timestamptz, payload bytea, metadata text, key text, transaction_id text,
  trace_id text, producer text, cipher_key_id text, origin jsonb, attempts integer, last_error text
) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_lease queueti.leases;
  v_taken int8multirange;
  v_all_taken int8multirange := '{}';
BEGIN
  FOR v_lease IN
    SELECT * FROM queueti.leases
    WHERE topic_id = p_topic::numeric AND state = 'exhausted' AND topic_id + 0 = p_topic AND partition_id + 0 = p_partition
    ORDER BY group_id + 0, last_offset + 0 LIMIT p_count FOR UPDATE
  LOOP
    v_taken := queueti.first_offsets(v_lease.open, p_count);
    group_name := queueti.group_name(p_topic, v_lease.group_id);
    attempts := v_lease.attempts;
    last_error := v_lease.last_error;
    FOR log_offset, created_at, payload, metadata, key, transaction_id, trace_id, producer, cipher_key_id, origin IN
      SELECT log_offset, created_at, payload, metadata, key, transaction_id, trace_id, producer, cipher_key_id, origin
      FROM queueti.messages_in(p_topic, p_partition, v_taken)
    LOOP
      RETURN NEXT;
      p_count := p_count - 1;
      p_bytes := p_bytes - octet_length(payload) - coalesce(octet_length(metadata), 0);
      IF p_bytes <= 0 THEN
        v_taken := v_taken * multirange(int8range(NULL, log_offset + 1));
        EXIT;
      END IF;
    END LOOP;
    PERFORM queueti.shrink_lease(p_topic, v_lease, v_taken);
    v_all_taken := v_all_taken + v_taken;
    EXIT WHEN p_count <= 0 OR p_bytes <= 0;
  END LOOP;
  IF NOT isempty(v_all_taken) THEN
    PERFORM queueti.note_to_reap(p_topic, ARRAY[p_partition], ARRAY[v_all_taken]);
  END IF;
END $$;
