-- The short way to append a batch that is spread over a topic's partitions, with about one message in each. The
-- messages have no keys or ids, and each gets a row of its own.
--
-- p_partitions ascend, and p_counts says how many messages each gets. m_*: the messages; number n is the m_ranks[n]th
-- in its partition, and is bytes m_ends[n] + 1 to m_ends[n + 1] of m_payloads.
--
-- Gives the partitions' former heads. If one is gone, or is ahead of the clock, it gives null and leaves all to `append`.
CREATE OR REPLACE FUNCTION queueti.append_spread(
  p_topic integer, p_partitions bigint[], p_counts integer[], p_ttl_ms bigint, p_producer text, p_cipher_key_id text,
  m_partitions bigint[], m_ranks integer[], m_payloads bytea, m_ends integer[], m_metadata text[], m_trace_ids text[]
) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_tids tid[];
  v_heads bigint[];
  v_latest timestamptz;
  v_now timestamptz;
  v_created_at timestamptz;
  v_expires_at timestamptz;
BEGIN
  -- One walk along the index costs half as much as a look-up for each. The locks serve as they do in `append`.
  -- No other index gives this order, so the planner has no choice.
  SELECT array_agg(ctid), array_agg(head), max(last_append_at) INTO v_tids, v_heads, v_latest FROM (
    SELECT ctid, head, last_append_at FROM queueti.partitions WHERE id = ANY (p_partitions) AND topic_id + 0 = p_topic
    ORDER BY id FOR NO KEY UPDATE) locked;
  v_now := clock_timestamp();
  v_created_at := date_trunc('milliseconds', v_now);
  v_expires_at := v_now + p_ttl_ms * interval '1 millisecond';
  IF cardinality(v_tids) IS DISTINCT FROM cardinality(p_partitions) OR v_latest > v_created_at THEN
    RETURN NULL;
  END IF;

  -- width_bucket is a binary search, which gives a partition's place in p_partitions. The subquery spares it
  -- a copy of that array for each row.
  INSERT INTO queueti.packs (topic_id, partition_id, first_offset, last_offset, created_at, expires_at, largest, payloads,
    metadata, trace_ids, producer, cipher_key_id)
  SELECT p_topic, partition_id, log_offset, log_offset, v_created_at, v_expires_at,
    queueti.delivery_bytes(payload, metadata, NULL, NULL), payload, CASE WHEN metadata IS NOT NULL THEN ARRAY[metadata] END,
    CASE WHEN trace_id IS NOT NULL THEN ARRAY[trace_id] END, p_producer, p_cipher_key_id
  FROM (
    SELECT m_partitions[at] AS partition_id,
      v_heads[width_bucket(m_partitions[at], (SELECT p_partitions))] + m_ranks[at] AS log_offset,
      substr(m_payloads, m_ends[at] + 1, m_ends[at + 1] - m_ends[at]) AS payload, m_metadata[at] AS metadata,
      m_trace_ids[at] AS trace_id
    FROM generate_subscripts(m_partitions, 1) at OFFSET 0) message;

  UPDATE queueti.partitions
  SET head = head + p_counts[width_bucket(id, (SELECT p_partitions))], last_append_at = v_created_at,
    earliest_expiry = least(earliest_expiry, v_expires_at)
  WHERE ctid = ANY (v_tids);

  RETURN json_build_object('heads', v_heads, 'createdAtMs', queueti.epoch_ms(v_created_at),
    'woke', queueti.wake_appended(array_fill(p_topic, ARRAY[cardinality(p_partitions)]), p_partitions, v_now));
END $$;
