-- The usual claim, in a fixed number of statements: the ready cursors have no lease due, and their next
-- messages are all stored, deliverable and small. It shares those out by offsets alone, and checks as it reads
-- them. If anything is otherwise it writes nothing, `done` is false, and claim_from has to look at each message.
-- p_into is the model of the new leases, and r_* are the claims. Gives the pieces leased (g_*) and their messages.
-- With p_fold, leases that are all exclusive are folded. With p_listed, it takes cursors off the wake lists instead.
CREATE OR REPLACE FUNCTION queueti.claim_fresh(
  p_into queueti.leases, p_partition bigint, p_listed boolean, p_envelope integer, p_now timestamptz, p_bytes integer,
  p_fold boolean, r_receipts uuid[], r_counts integer[], r_bytes integer[], r_partitions integer[],
  r_per_partition integer[], r_lease_ms bigint[],
  OUT done boolean, OUT g_requests integer[], OUT g_partitions bigint[], OUT heads bytea, OUT payloads bytea
) LANGUAGE plpgsql AS $$
DECLARE
  c_enough constant integer := 10000;
  -- A field of p_into would be looked up again for each row.
  v_topic constant integer := p_into.topic_id;
  v_ready refcursor;
  v_row record;
  v_read bigint;
  v_dry boolean := false;
  v_filled boolean := true;
  v_pieces integer := 0;
  v_total integer := 0;
  v_size_max bigint := p_bytes;
  v_name_bytes integer := 0;
  v_count integer;
  v_pieces_max integer;
  v_per_partition integer;
  v_taken integer;
  v_any_exclusive boolean;
  v_spent_lists tid[];
  -- The cursors that no exclusive lease takes: those with nothing to give, and the shared default partition's.
  v_unblocked integer := 0;
  c_tids tid[]; c_partitions bigint[]; c_nexts bigint[]; c_heads bigint[];
  v_shared integer;
  v_shared_due timestamptz;
  -- Null for a shared piece.
  g_cursors tid[];
  g_firsts bigint[]; g_lasts bigint[];
  r_dues timestamptz[];
  -- Claim n has pieces r_ends[n] + 1 to r_ends[n + 1].
  r_ends integer[] := '{0}';
BEGIN
  done := false;
  v_ready := queueti.open_ready_cursors(p_into.topic_id, p_into.group_id, p_partition, p_listed, p_now);
  FOR request IN 1..cardinality(r_counts) LOOP
    EXIT WHEN v_total >= c_enough;
    v_count := r_counts[request];
    v_pieces_max := v_pieces + r_partitions[request];
    v_per_partition := r_per_partition[request];
    r_dues[request] := p_now + r_lease_ms[request] * interval '1 millisecond';
    WHILE v_count > 0 AND v_pieces < v_pieces_max LOOP
      IF NOT v_dry THEN
        FETCH v_ready INTO v_row;
        IF p_listed AND v_row.rest IS NULL THEN
          v_spent_lists := v_spent_lists || v_row.list;
        END IF;
        IF v_row.unusual IS NOT TRUE AND v_row.head >= v_row.next_offset AND (p_into.exclusive OR v_row.name <> 'Default') THEN
          v_taken := least(v_count, v_row.head - v_row.next_offset + 1, v_per_partition);
          v_pieces := v_pieces + 1;
          g_requests[v_pieces] := request;
          g_cursors[v_pieces] := v_row.tid;
          g_partitions[v_pieces] := v_row.partition_id;
          g_firsts[v_pieces] := v_row.next_offset;
          g_lasts[v_pieces] := v_row.next_offset + v_taken - 1;
          v_name_bytes := greatest(v_name_bytes, octet_length(v_row.name));
          v_count := v_count - v_taken;
          CONTINUE;
        ELSIF v_row.unusual THEN
          CLOSE v_ready;
          RETURN;
        ELSIF NOT FOUND THEN
          v_dry := true;
        ELSIF p_listed THEN
          CONTINUE;
        ELSE
          v_unblocked := v_unblocked + 1;
          c_tids[v_unblocked] := v_row.tid;
          c_partitions[v_unblocked] := v_row.partition_id;
          c_nexts[v_unblocked] := v_row.next_offset;
          c_heads[v_unblocked] := v_row.head;
          EXIT WHEN v_unblocked >= c_enough;
          CONTINUE WHEN v_row.head < v_row.next_offset;
          v_shared := v_unblocked;
          v_name_bytes := greatest(v_name_bytes, octet_length(v_row.name));
        END IF;
      END IF;

      EXIT WHEN coalesce(c_nexts[v_shared] > c_heads[v_shared], true);
      v_taken := least(v_count, c_heads[v_shared] - c_nexts[v_shared] + 1);
      v_pieces := v_pieces + 1;
      g_requests[v_pieces] := request;
      g_cursors[v_pieces] := NULL;
      g_partitions[v_pieces] := c_partitions[v_shared];
      g_firsts[v_pieces] := c_nexts[v_shared];
      g_lasts[v_pieces] := c_nexts[v_shared] + v_taken - 1;
      c_nexts[v_shared] := c_nexts[v_shared] + v_taken;
      v_shared_due := least(v_shared_due, r_dues[request]);
      v_count := v_count - v_taken;
    END LOOP;
    v_filled := v_filled AND v_count = 0;
    EXIT WHEN v_count = r_counts[request];
    r_ends[request + 1] := v_pieces;
    v_total := v_total + r_counts[request] - v_count;
    v_size_max := least(v_size_max, r_bytes[request] / (r_counts[request] - v_count), p_bytes / v_total);
    EXIT WHEN v_unblocked >= c_enough;
  END LOOP;
  CLOSE v_ready;
  IF v_pieces + v_unblocked = 0 THEN
    RETURN;
  ELSIF p_listed THEN
    -- A partition that is on two lists has been taken twice.
    IF v_pieces > (SELECT count(*) FROM (SELECT DISTINCT unnest(g_partitions)) once) THEN
      RETURN;
    END IF;
  END IF;

  IF v_pieces > 0 THEN
    -- A statement after the cursors were locked, so it sees any overwrite that held them first.
    SELECT * INTO v_read, heads, payloads FROM queueti.read_pieces(v_topic, g_partitions, NULL, g_firsts, g_lasts,
      v_size_max - p_envelope - v_name_bytes, p_now);
    IF v_read < v_total THEN
      RETURN;
    END IF;
  END IF;

  IF p_listed THEN
    WITH spent AS (DELETE FROM queueti.wake_lists WHERE ctid = ANY (v_spent_lists))
    UPDATE queueti.wake_lists SET partition_ids = partition_ids[v_row.rest:] WHERE ctid = v_row.list AND v_row.rest IS NOT NULL;
  END IF;

  v_any_exclusive := array_remove(g_cursors, NULL) <> '{}';
  IF p_fold AND v_any_exclusive AND v_shared IS NULL THEN
    WITH folded AS (
      UPDATE queueti.cursors c
      SET folded_lease = r_receipts[g_requests[piece]], folded_next = g_lasts[piece] + 1,
        blocked_until = r_dues[g_requests[piece]], ready_at = NULL, last_claim_at = p_now
      FROM generate_subscripts(g_cursors, 1) piece WHERE c.ctid = g_cursors[piece]
      RETURNING c.ctid AS tid
    )
    INSERT INTO queueti.folded_leases (id, due_at, topic_id, group_id, lapse_costs, partition_ids, first_offsets, cursor_rows)
    SELECT r_receipts[request], r_dues[request], p_into.topic_id, p_into.group_id, p_into.lapse_costs,
      g_partitions[first:last], g_firsts[first:last], (SELECT array_agg(tid) FROM folded)[first:last]::text
    FROM (
      SELECT request, r_ends[request] + 1 AS first, r_ends[request + 1] AS last
      FROM generate_series(1, cardinality(r_ends) - 1) request) spans;
  ELSIF v_pieces > 0 THEN
    INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, id, due_at, state, exclusive,
      lapse_costs, streamed)
    SELECT p_into.topic_id, p_into.group_id, g_partitions[piece], g_lasts[piece],
      multirange(int8range(g_firsts[piece], g_lasts[piece] + 1)), r_receipts[g_requests[piece]], r_dues[g_requests[piece]],
      'held', g_cursors[piece] IS NOT NULL, p_into.lapse_costs, p_into.streamed
    FROM generate_subscripts(g_cursors, 1) piece;
    IF v_any_exclusive THEN
      UPDATE queueti.cursors c
      SET next_offset = g_lasts[piece] + 1, blocked_until = r_dues[g_requests[piece]], ready_at = r_dues[g_requests[piece]],
        last_claim_at = p_now
      FROM generate_subscripts(g_cursors, 1) piece WHERE c.ctid = g_cursors[piece];
    END IF;
  END IF;

  IF v_unblocked > 0 THEN
    UPDATE queueti.cursors c
    SET next_offset = c_nexts[slot], lease_due_at = least(c.lease_due_at, shared_due),
      last_claim_at = CASE WHEN c_nexts[slot] > c.next_offset THEN p_now ELSE c.last_claim_at END,
      ready_at = least(c.lease_due_at, shared_due, CASE
        -- A busy cursor with no rival stays as it is, even if drained for now. That spares the indexes a new entry.
        WHEN v_filled AND v_dry AND v_unblocked = 1 AND NOT v_any_exclusive THEN c.ready_at
        WHEN c_nexts[slot] <= c_heads[slot] THEN p_now
        -- Still ready, but not for this statement, which cannot wait for the append.
        WHEN NOT queueti.is_drained(p_into.topic_id, c_partitions[slot], c_nexts[slot]) THEN p_now + interval '1 microsecond' END)
    FROM (SELECT slot, CASE WHEN slot = v_shared THEN v_shared_due END AS shared_due FROM generate_subscripts(c_tids, 1) slot) locked
    WHERE c.ctid = c_tids[slot];
  END IF;
  done := true;
END $$;
