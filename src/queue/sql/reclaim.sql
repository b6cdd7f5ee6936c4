-- The part of a claim that takes a locked cursor's due leases: timeouts, retries and backfill.
-- p_into is the model of the new lease. Gives a row for each piece taken. `last` says that the claim
-- has no room for more: its bytes ran out, or it got a message that must travel alone.
CREATE OR REPLACE FUNCTION queueti.reclaim(
  p_into queueti.leases, p_count integer, p_bytes bigint, p_first boolean, p_envelope integer,
  p_now timestamptz, p_not_before timestamptz, p_max_attempts integer, p_dead_letters boolean
) RETURNS TABLE (offsets int8multirange, taken integer, bytes bigint, attempts integer, last_error text, last boolean)
LANGUAGE plpgsql AS $$
#variable_conflict use_column
DECLARE
  v_key bigint;
  v_state text;
  v_lease queueti.leases;
  v_alone boolean;
  v_span bigint;
  v_window int8multirange;
  v_passed int8multirange;
  v_cut boolean;
  v_done boolean := false;
BEGIN
  FOR v_key, v_state IN
    SELECT last_offset, state FROM (
      SELECT last_offset, state FROM queueti.leases
      WHERE topic_id = p_into.topic_id AND group_id = p_into.group_id AND partition_id = p_into.partition_id
        AND due_at <= p_now
      ORDER BY due_at LIMIT CASE WHEN NOT p_into.exclusive THEN p_count + 32 END
    ) due ORDER BY last_offset
  LOOP
    -- An exclusive claim goes on to mark every overdue row, so that none stays held beside its own.
    EXIT WHEN v_done AND NOT p_into.exclusive;
    CONTINUE WHEN v_done AND v_state <> 'held';
    SELECT * INTO v_lease FROM queueti.leases
    WHERE topic_id = p_into.topic_id AND group_id = p_into.group_id AND partition_id = p_into.partition_id
      AND last_offset = v_key
    FOR UPDATE SKIP LOCKED;
    IF NOT FOUND THEN
      v_done := v_done OR p_into.exclusive;
      CONTINUE;
    END IF;

    IF v_lease.state = 'held' THEN
      v_lease.state := 'lapsed';
      IF v_lease.lapse_costs THEN
        v_lease.attempts := v_lease.attempts + 1;
        v_lease.last_error := 'the lease ran out before the message was settled';
        IF v_lease.attempts >= nullif(p_max_attempts, 0) THEN
          v_lease.state := CASE WHEN p_dead_letters THEN 'exhausted' ELSE 'failed' END;
          v_lease.due_at := NULL;
        END IF;
      END IF;
      UPDATE queueti.leases
      SET state = v_lease.state, attempts = v_lease.attempts, last_error = v_lease.last_error, due_at = v_lease.due_at
      WHERE topic_id = v_lease.topic_id AND group_id = v_lease.group_id AND partition_id = v_lease.partition_id
        AND last_offset = v_key;
      CONTINUE WHEN v_lease.due_at IS NULL;
    END IF;

    -- One of these may have crashed its consumer, and must not take the others down again.
    v_alone := v_lease.state = 'lapsed' AND v_lease.lapse_costs;
    v_done := v_done OR (v_alone AND NOT p_first);
    v_span := CASE WHEN v_alone THEN 1 ELSE p_count END;
    WHILE NOT v_done AND NOT isempty(v_lease.open) LOOP
      v_window := queueti.first_offsets(v_lease.open, v_span);
      SELECT coalesce((SELECT range_agg(run) FROM unnest(array_agg(s.offsets)) piece, unnest(piece) run), '{}'),
        coalesce(sum(s.taken), 0), coalesce(sum(s.bytes), 0), coalesce(bool_or(s.cut), false)
      INTO reclaim.offsets, reclaim.taken, reclaim.bytes, v_cut
      FROM (
        SELECT array_agg(p_into.partition_id) AS partitions, array_agg(lower(run)) AS firsts,
          array_agg(upper(run) - 1) AS lasts, array_agg(p_count) AS counts, array_agg(p_not_before) AS not_before,
          array_agg(p_envelope) AS envelopes
        FROM unnest(v_window) run
      ) r, queueti.survey(p_into.topic_id, p_into.group_id, r.partitions, r.firsts, r.lasts, r.counts, r.not_before,
        r.envelopes, CASE WHEN v_alone THEN 1 ELSE p_count END, p_bytes, p_first, p_now, 'infinity') s;

      last := v_cut OR (v_alone AND taken > 0);
      p_count := p_count - taken;
      p_bytes := p_bytes - bytes;
      p_first := p_first AND taken = 0;
      v_passed := CASE WHEN last OR p_count = 0
        THEN v_window * multirange(int8range(0, coalesce(upper(offsets), 0))) ELSE v_window END;
      -- A wider window steps over a long expired stretch in a few rounds; the next claim does the rest.
      v_done := last OR p_count = 0 OR v_span > 50000;
      v_span := v_span * 16;
      IF v_passed <> offsets THEN
        PERFORM queueti.note_expiries(p_into.topic_id, p_into.partition_id, v_passed - offsets, p_now);
      END IF;

      v_lease.open := v_lease.open - v_passed;
      IF isempty(v_lease.open) THEN
        DELETE FROM queueti.leases WHERE topic_id = v_lease.topic_id AND group_id = v_lease.group_id
          AND partition_id = v_lease.partition_id AND last_offset = v_key;
      ELSE
        UPDATE queueti.leases SET open = v_lease.open WHERE topic_id = v_lease.topic_id AND group_id = v_lease.group_id
          AND partition_id = v_lease.partition_id AND last_offset = v_key;
      END IF;
      IF taken > 0 THEN
        p_into.open := offsets;
        p_into.last_offset := upper(offsets) - 1;
        p_into.attempts := v_lease.attempts;
        p_into.last_error := v_lease.last_error;
        INSERT INTO queueti.leases SELECT (p_into).*;
      END IF;
      reclaim.attempts := v_lease.attempts;
      reclaim.last_error := v_lease.last_error;
      RETURN NEXT;
    END LOOP;
  END LOOP;
END $$;
