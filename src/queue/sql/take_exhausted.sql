-- Takes a bounded number of messages out of a partition's exhausted leases, for the caller to append as
-- dead letters in the same transaction.
CREATE OR REPLACE FUNCTION queueti.take_exhausted(
  p_topic integer, p_group integer, p_partition bigint, p_count integer, p_bytes bigint
) RETURNS TABLE (
  log_offset bigint, created_at_ms bigint, payload bytea, metadata text, key text, transaction_id text, trace_id text,
  producer text, cipher_key_id text, attempts integer, last_error text
) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_key bigint;
  v_lease queueti.leases;
  v_taken int8multirange;
BEGIN
  FOR v_key IN
    SELECT last_offset FROM queueti.leases
    WHERE topic_id = p_topic AND state = 'exhausted' AND group_id + 0 = p_group AND partition_id + 0 = p_partition
    ORDER BY last_offset + 0 LIMIT p_count
  LOOP
    SELECT * INTO v_lease FROM queueti.leases
    WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partition AND last_offset = v_key FOR UPDATE;
    CONTINUE WHEN v_lease.state IS DISTINCT FROM 'exhausted';
    v_taken := queueti.first_offsets(v_lease.open, p_count);
    attempts := v_lease.attempts;
    last_error := v_lease.last_error;
    FOR log_offset, created_at_ms, payload, metadata, key, transaction_id, trace_id, producer, cipher_key_id IN
      SELECT log_offset, queueti.epoch_ms(created_at), payload, metadata, key, transaction_id, trace_id, producer,
        cipher_key_id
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

    IF v_taken = v_lease.open THEN
      DELETE FROM queueti.leases
      WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partition AND last_offset = v_key;
    ELSE
      UPDATE queueti.leases SET open = open - v_taken
      WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partition AND last_offset = v_key;
    END IF;
    EXIT WHEN p_count <= 0 OR p_bytes <= 0;
  END LOOP;
END $$;
