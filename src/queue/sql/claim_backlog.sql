-- A short cut for competing consumers of a backlog: serves the leading claims (r_*) with one cursor update.
-- It applies when only the default partition is ready, no lease is due there, and the next messages are all
-- deliverable and small. Otherwise it leases nothing, and gives nulls. It leaves the last message to
-- claim_from, which knows how to put a cursor to sleep.
CREATE OR REPLACE FUNCTION queueti.claim_backlog(
  p_into queueti.leases, p_partition bigint, p_envelope integer, p_now timestamptz, p_bytes integer,
  r_receipts uuid[], r_counts integer[], r_bytes integer[], r_lease_ms bigint[],
  OUT g_partitions bigint[], OUT g_offsets int8multirange[], OUT bytes bigint
) LANGUAGE plpgsql AS $$
DECLARE
  c_default constant text := 'Default';
  v_cursors tid[] := queueti.lock_ready_cursors(p_into.topic_id, p_into.group_id, p_partition, p_now, '{}', 2);
  v_partition bigint;
  v_head bigint;
  v_first bigint;
  v_next bigint;
  v_due timestamptz;
  v_size_max integer := p_bytes;
  v_found bigint;
  v_offsets int8multirange[];
  v_dues timestamptz[];
BEGIN
  IF cardinality(v_cursors) <> 1 THEN
    RETURN;
  END IF;
  SELECT c.partition_id, p.head, c.next_offset, c.lease_due_at INTO v_partition, v_head, v_first, v_due
  FROM (SELECT * FROM queueti.cursors WHERE ctid = v_cursors[1] OFFSET 0) c,
    LATERAL (SELECT * FROM queueti.partitions WHERE topic_id = c.topic_id AND id = c.partition_id OFFSET 0) p
  WHERE p.name = c_default AND c.blocked_until IS NULL AND c.not_before IS NULL
    AND coalesce(c.lease_due_at > p_now, true);

  v_next := v_first;
  FOR request IN 1..cardinality(r_counts) LOOP
    EXIT WHEN (r_counts[request] > 0 AND v_next + r_counts[request] <= v_head) IS NOT TRUE;
    v_offsets[request] := multirange(int8range(v_next, v_next + r_counts[request]));
    v_next := v_next + r_counts[request];
    v_dues[request] := p_now + r_lease_ms[request] * interval '1 millisecond';
    v_due := least(v_due, v_dues[request]);
    v_size_max := least(v_size_max, r_bytes[request] / r_counts[request] - p_envelope - octet_length(c_default));
  END LOOP;
  IF v_offsets IS NULL THEN
    RETURN;
  END IF;

  SELECT count(*), sum(size) INTO v_found, bytes FROM (
    SELECT queueti.delivery_bytes(payload, metadata, key, transaction_id) AS size FROM queueti.messages
    WHERE topic_id = p_into.topic_id AND partition_id = v_partition AND log_offset >= v_first AND log_offset < v_next
      AND coalesce(expires_at > p_now, true) AND only_group_id IS NULL
    OFFSET 0) deliverable
  WHERE size <= v_size_max;
  IF v_found < v_next - v_first OR bytes > p_bytes THEN
    bytes := NULL;
    RETURN;
  END IF;

  INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, id, due_at, state, lapse_costs, streamed)
  SELECT p_into.topic_id, p_into.group_id, v_partition, upper(open) - 1, open, r_receipts[request], v_dues[request],
    'held', p_into.lapse_costs, p_into.streamed
  FROM unnest(v_offsets) WITH ORDINALITY fresh (open, request);
  UPDATE queueti.cursors SET next_offset = v_next, ready_at = p_now, lease_due_at = v_due, last_claim_at = p_now
  WHERE ctid = v_cursors[1];
  g_partitions := array_fill(v_partition, ARRAY[cardinality(v_offsets)]);
  g_offsets := v_offsets;
END $$;
