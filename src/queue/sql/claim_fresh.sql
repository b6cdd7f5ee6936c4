-- The usual claim, in a fixed number of statements: the ready cursors have no lease due, and their next
-- messages are all stored, deliverable and small. It shares those out by offsets alone, and checks as it reads
-- them. If anything is otherwise it writes nothing, `done` is false, and claim_from has to look at each message.
-- p_into is the model of the new leases, and r_* are the claims. Gives the pieces leased (g_*) and their messages.
CREATE OR REPLACE FUNCTION queueti.claim_fresh(
  p_into queueti.leases, p_partition bigint, p_envelope integer, p_now timestamptz, p_bytes integer,
  r_receipts uuid[], r_counts integer[], r_bytes integer[], r_partitions integer[], r_per_partition integer[],
  r_lease_ms bigint[],
  OUT done boolean, OUT g_requests integer[], OUT g_partitions bigint[], OUT heads bytea, OUT payloads bytea
) LANGUAGE plpgsql AS $$
DECLARE
  c_enough constant integer := 10000;
  v_ready refcursor;
  v_row record;
  v_read record;
  v_dry boolean := false;
  v_filled boolean := true;
  v_locked integer := 0;
  v_pieces integer := 0;
  v_total integer := 0;
  v_size_max bigint := p_bytes;
  v_name_bytes integer := 0;
  v_slot integer;
  -- The slot of the default partition, when claims may share it.
  v_shared integer;
  v_count integer;
  v_partitions integer;
  v_taken integer;
  v_shared_due timestamptz;
  c_tids tid[]; c_partitions bigint[]; c_nexts bigint[]; c_heads bigint[]; c_blocked timestamptz[];
  g_offsets int8multirange[];
  r_dues timestamptz[];
BEGIN
  done := false;
  -- Each fetch locks one more cursor.
  IF p_partition IS NULL THEN
    OPEN v_ready NO SCROLL FOR SELECT c.*, p.head, p.name FROM (
        SELECT ctid AS tid, partition_id, next_offset, lease_due_at, blocked_until, not_before
        FROM queueti.cursors WHERE topic_id = p_into.topic_id AND group_id = p_into.group_id AND ready_at <= p_now
        ORDER BY ready_at FOR UPDATE SKIP LOCKED) c,
      queueti.partition_row(p_into.topic_id, c.partition_id) p;
  ELSE
    OPEN v_ready NO SCROLL FOR SELECT c.*, p.head, p.name FROM (
        SELECT ctid AS tid, partition_id, next_offset, lease_due_at, blocked_until, not_before
        FROM queueti.cursors WHERE topic_id = p_into.topic_id AND partition_id = p_partition AND group_id = p_into.group_id
          AND coalesce(ready_at <= p_now, false)
        FOR UPDATE SKIP LOCKED) c,
      queueti.partition_row(p_into.topic_id, c.partition_id) p;
  END IF;

  FOR request IN 1..cardinality(r_counts) LOOP
    EXIT WHEN v_total >= c_enough;
    v_count := r_counts[request];
    v_partitions := r_partitions[request];
    r_dues[request] := p_now + r_lease_ms[request] * interval '1 millisecond';
    WHILE v_count > 0 AND v_partitions > 0 AND v_locked - v_pieces < c_enough LOOP
      IF NOT v_dry THEN
        FETCH v_ready INTO v_row;
        v_dry := NOT FOUND;
      END IF;
      IF v_dry THEN
        EXIT WHEN coalesce(c_nexts[v_shared] > c_heads[v_shared], true);
        v_slot := v_shared;
      ELSIF v_row.lease_due_at <= p_now OR v_row.blocked_until IS NOT NULL OR v_row.not_before IS NOT NULL THEN
        CLOSE v_ready;
        RETURN;
      ELSE
        v_locked := v_locked + 1;
        v_slot := v_locked;
        c_tids[v_slot] := v_row.tid;
        c_partitions[v_slot] := v_row.partition_id;
        c_nexts[v_slot] := v_row.next_offset;
        c_heads[v_slot] := v_row.head;
        v_name_bytes := greatest(v_name_bytes, octet_length(v_row.name));
        IF v_row.name = 'Default' AND NOT p_into.exclusive THEN
          v_shared := v_slot;
        END IF;
      END IF;

      v_taken := least(v_count, c_heads[v_slot] - c_nexts[v_slot] + 1,
        CASE WHEN v_slot IS DISTINCT FROM v_shared THEN r_per_partition[request] END);
      CONTINUE WHEN v_taken <= 0;
      v_pieces := v_pieces + 1;
      g_requests[v_pieces] := request;
      g_partitions[v_pieces] := c_partitions[v_slot];
      g_offsets[v_pieces] := multirange(int8range(c_nexts[v_slot], c_nexts[v_slot] + v_taken));
      c_nexts[v_slot] := c_nexts[v_slot] + v_taken;
      IF v_slot = v_shared THEN
        v_shared_due := least(v_shared_due, r_dues[request]);
      ELSE
        c_blocked[v_slot] := r_dues[request];
      END IF;
      v_count := v_count - v_taken;
      v_partitions := v_partitions - 1;
    END LOOP;
    v_filled := v_filled AND v_count = 0;
    EXIT WHEN v_count = r_counts[request];
    v_total := v_total + r_counts[request] - v_count;
    v_size_max := least(v_size_max, r_bytes[request] / (r_counts[request] - v_count), p_bytes / v_total);
  END LOOP;
  CLOSE v_ready;
  IF v_locked = 0 THEN
    RETURN;
  END IF;

  IF v_pieces > 0 THEN
    -- A statement after the cursors were locked, so it sees any overwrite that held them first.
    v_read := queueti.read_pieces(p_into.topic_id, g_partitions, g_offsets, v_size_max - p_envelope - v_name_bytes, p_now);
    IF v_read.messages < v_total THEN
      RETURN;
    END IF;
    heads := v_read.heads;
    payloads := v_read.payloads;
    INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, id, due_at, state, exclusive,
      lapse_costs, streamed)
    SELECT p_into.topic_id, p_into.group_id, g_partitions[piece], upper(g_offsets[piece]) - 1, g_offsets[piece],
      r_receipts[g_requests[piece]], r_dues[g_requests[piece]], 'held',
      g_partitions[piece] IS DISTINCT FROM c_partitions[v_shared], p_into.lapse_costs, p_into.streamed
    FROM generate_subscripts(g_offsets, 1) piece;
  END IF;

  UPDATE queueti.cursors c
  SET next_offset = c_nexts[slot], blocked_until = c_blocked[slot], lease_due_at = least(c.lease_due_at, shared_due),
    last_claim_at = CASE WHEN c_nexts[slot] > c.next_offset THEN p_now ELSE c.last_claim_at END,
    ready_at = coalesce(c_blocked[slot], least(c.lease_due_at, shared_due, CASE
      -- A busy cursor with no rival stays as it is, even if drained for now. That spares the indexes a new entry.
      WHEN v_filled AND v_dry AND v_locked = 1 THEN c.ready_at
      WHEN c_nexts[slot] <= c_heads[slot] THEN p_now
      -- Still ready, but not for this statement, which cannot wait for the append.
      WHEN NOT queueti.is_drained(p_into.topic_id, c_partitions[slot], c_nexts[slot]) THEN p_now + interval '1 microsecond' END))
  FROM (SELECT slot, CASE WHEN slot = v_shared THEN v_shared_due END AS shared_due FROM generate_subscripts(c_tids, 1) slot) locked
  WHERE c.ctid = c_tids[slot];
  done := true;
END $$;
