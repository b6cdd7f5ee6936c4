-- One round of a claim: leases what it can from some locked cursors, and moves them on.
-- p_into is the model of the new lease; its `exclusive` applies to the default partition.
-- Gives the pieces leased (g_*), and the partitions that this claim should not come back to.
CREATE OR REPLACE FUNCTION queueti.claim_from(
  p_cursors tid[], p_into queueti.leases, p_per_partition integer, p_envelope integer, p_now timestamptz,
  p_max_attempts integer, p_dead_letters boolean, p_delay interval, p_quiet interval, p_retained_from timestamptz,
  INOUT p_count integer, INOUT p_bytes bigint, INOUT p_first boolean,
  OUT g_partitions bigint[], OUT g_offsets int8multirange[], OUT g_attempts integer[], OUT g_errors text[],
  OUT partitions_used integer, OUT passed_over bigint[], OUT reclaimed boolean
) LANGUAGE plpgsql AS $$
DECLARE
  -- Bounds the rows that one round steps over.
  c_stride constant integer := 100000;
  v_exclusive_everywhere constant boolean := p_into.exclusive;
  v_row record;
  v_piece record;
  v_slot integer := 0;
  v_full_from integer;
  v_next bigint;
  v_unread_at timestamptz;
  v_held_back timestamptz;
  c_partitions bigint[]; c_nexts bigint[]; c_lasts bigint[]; c_heads bigint[]; c_rooms integer[];
  c_not_before timestamptz[]; c_envelopes integer[]; c_exclusive boolean[]; c_quiet_until timestamptz[];
  c_leased boolean[]; c_touched boolean[]; c_fresh int8multirange[]; c_taken integer[];
  c_lease_due timestamptz[]; c_blocked timestamptz[]; c_ready timestamptz[]; c_starts bigint[];
BEGIN
  partitions_used := 0;
  reclaimed := false;
  FOR v_row IN
    SELECT c.*, p.head, p.name, p.last_append_at FROM unnest(p_cursors) locked (tid),
      LATERAL (SELECT * FROM queueti.cursors WHERE ctid = locked.tid OFFSET 0) c,
      LATERAL (SELECT * FROM queueti.partitions WHERE topic_id = c.topic_id AND id = c.partition_id OFFSET 0) p
  LOOP
    v_slot := v_slot + 1;
    p_into.partition_id := v_row.partition_id;
    p_into.exclusive := v_exclusive_everywhere OR v_row.name <> 'Default';
    c_partitions[v_slot] := v_row.partition_id;
    c_exclusive[v_slot] := p_into.exclusive;
    c_starts[v_slot] := v_row.start_offset;
    c_nexts[v_slot] := v_row.next_offset;
    c_heads[v_slot] := v_row.head;
    c_lasts[v_slot] := least(v_row.head, v_row.next_offset + c_stride);
    c_not_before[v_slot] := greatest(v_row.not_before, p_retained_from);
    c_envelopes[v_slot] := p_envelope + octet_length(v_row.name);
    c_rooms[v_slot] := CASE WHEN p_into.exclusive THEN least(p_per_partition, p_count) ELSE p_count END;
    c_quiet_until[v_slot] := CASE WHEN p_quiet > '0' THEN v_row.last_append_at + p_quiet END;
    c_lease_due[v_slot] := least(v_row.lease_due_at, v_row.blocked_until);
    c_ready[v_slot] := v_row.ready_at;
    c_leased[v_slot] := false;
    c_touched[v_slot] := false;
    c_fresh[v_slot] := NULL;
    c_taken[v_slot] := 0;

    IF c_lease_due[v_slot] <= p_now AND p_count > 0 THEN
      reclaimed := true;
      c_touched[v_slot] := true;
      FOR v_piece IN
        SELECT * FROM queueti.reclaim(p_into, c_rooms[v_slot], p_bytes, p_first, c_envelopes[v_slot], p_now,
          c_not_before[v_slot], p_max_attempts, p_dead_letters)
      LOOP
        p_count := CASE WHEN v_piece.last THEN 0 ELSE p_count - v_piece.taken END;
        CONTINUE WHEN v_piece.taken = 0;
        p_bytes := p_bytes - v_piece.bytes;
        p_first := false;
        c_rooms[v_slot] := c_rooms[v_slot] - v_piece.taken;
        c_leased[v_slot] := true;
        g_partitions := g_partitions || v_row.partition_id;
        g_offsets := g_offsets || v_piece.offsets;
        g_attempts := g_attempts || v_piece.attempts;
        g_errors := g_errors || v_piece.last_error;
      END LOOP;
      c_lease_due[v_slot] := (
        SELECT due_at FROM queueti.leases
        WHERE topic_id = p_into.topic_id AND group_id = p_into.group_id AND partition_id = v_row.partition_id
          AND due_at IS NOT NULL AND NOT (exclusive AND id IS NOT DISTINCT FROM p_into.id)
        ORDER BY due_at LIMIT 1);
    END IF;
    -- Newer messages never overtake a lease that is due.
    IF c_lease_due[v_slot] <= p_now THEN
      passed_over := passed_over || v_row.partition_id;
      c_rooms[v_slot] := 0;
    ELSIF c_quiet_until[v_slot] > p_now THEN
      c_rooms[v_slot] := 0;
    END IF;
  END LOOP;

  -- From slot v_full_from on, the claim had no room to look at everything.
  v_full_from := CASE WHEN p_count = 0 THEN 1 END;
  FOR v_piece IN
    SELECT * FROM queueti.survey(p_into.topic_id, p_into.group_id, c_partitions, c_nexts, c_lasts, c_rooms,
      c_not_before, c_envelopes, p_count, p_bytes, p_first, p_now,
      CASE WHEN p_delay > '0' THEN p_now - p_delay ELSE 'infinity' END)
    ORDER BY slot
  LOOP
    IF v_piece.taken > 0 THEN
      c_fresh[v_piece.slot] := v_piece.offsets;
      c_taken[v_piece.slot] := v_piece.taken;
      c_leased[v_piece.slot] := true;
      p_bytes := p_bytes - v_piece.bytes;
      p_first := false;
      g_partitions := g_partitions || c_partitions[v_piece.slot];
      g_offsets := g_offsets || v_piece.offsets;
      g_attempts := g_attempts || 0;
      g_errors := g_errors || NULL::text;
    END IF;
    p_count := CASE WHEN v_piece.cut THEN 0 ELSE p_count - v_piece.taken END;
    v_full_from := CASE WHEN p_count = 0 THEN v_piece.slot END;
    EXIT WHEN p_count = 0;
  END LOOP;

  FOR slot IN 1..v_slot LOOP
    v_next := coalesce(upper(c_fresh[slot]), c_nexts[slot]);
    v_held_back := CASE WHEN c_quiet_until[slot] > p_now THEN c_quiet_until[slot] END;
    IF c_taken[slot] < c_rooms[slot] AND coalesce(slot < v_full_from, true) THEN
      -- There was room for more, so what is left of the range is delayed or not deliverable.
      IF p_delay > '0' THEN
        SELECT first_offset + skipped, created_at + p_delay INTO v_next, v_held_back
        FROM queueti.packs_over(p_into.topic_id, c_partitions[slot], v_next, c_lasts[slot])
        WHERE created_at > p_now - p_delay LIMIT 1;
      END IF;
      IF v_held_back IS NULL THEN
        v_next := greatest(c_nexts[slot], c_lasts[slot] + 1);
      END IF;
    ELSIF NOT (c_leased[slot] OR c_touched[slot]) AND v_held_back IS NULL THEN
      p_cursors[slot] := NULL;
      CONTINUE;
    END IF;

    IF v_next - c_nexts[slot] > c_taken[slot] THEN
      PERFORM queueti.note_expiries(p_into.topic_id, c_partitions[slot],
        multirange(int8range(c_nexts[slot], v_next)) - coalesce(c_fresh[slot], '{}'), p_now);
      -- What precedes the group's start is skipped, not settled.
      IF c_starts[slot] = c_nexts[slot] THEN
        c_starts[slot] := coalesce(lower(c_fresh[slot]), v_next);
      END IF;
    END IF;
    c_nexts[slot] := v_next;
    partitions_used := partitions_used + c_leased[slot]::integer;

    c_blocked[slot] := CASE WHEN c_leased[slot] AND c_exclusive[slot] THEN p_into.due_at END;
    IF c_blocked[slot] IS NOT NULL THEN
      c_ready[slot] := c_blocked[slot];
    ELSIF c_lease_due[slot] <= p_now THEN
      -- It keeps its turn if it got nothing.
      c_ready[slot] := CASE WHEN c_leased[slot] THEN p_now ELSE c_ready[slot] END;
    ELSE
      c_lease_due[slot] := least(c_lease_due[slot], CASE WHEN c_leased[slot] THEN p_into.due_at END);
      IF v_next <= c_heads[slot] THEN
        v_unread_at := coalesce(v_held_back, p_now);
      ELSIF queueti.is_drained(p_into.topic_id, c_partitions[slot], v_next) THEN
        v_unread_at := NULL;
      ELSE
        -- Still ready, but not for this statement, which cannot wait for the append.
        v_unread_at := p_now + interval '1 microsecond';
      END IF;
      c_ready[slot] := least(v_unread_at, c_lease_due[slot]);
    END IF;
  END LOOP;

  INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, id, due_at, state, exclusive,
    lapse_costs, streamed)
  SELECT p_into.topic_id, p_into.group_id, c_partitions[slot], upper(open) - 1, open, p_into.id, p_into.due_at, 'held',
    c_exclusive[slot], p_into.lapse_costs, p_into.streamed
  FROM unnest(c_fresh) WITH ORDINALITY fresh (open, slot) WHERE open IS NOT NULL;

  UPDATE queueti.cursors c
  SET start_offset = c_starts[slot], next_offset = c_nexts[slot], ready_at = c_ready[slot],
    blocked_until = c_blocked[slot], lease_due_at = c_lease_due[slot],
    last_claim_at = CASE WHEN c_leased[slot] THEN p_now ELSE c.last_claim_at END
  FROM unnest(p_cursors) WITH ORDINALITY locked (tid, slot) WHERE c.ctid = locked.tid;
END $$;
