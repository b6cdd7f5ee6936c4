-- Locks the due leases of p_cursor (timeouts, retries and backfill), and gives their spans, up to its room.
-- `is_all` says that none is left out. This is where a lapse is noticed.
--
-- A lapsed batch returns as a batch. Messages that lapse again, or have one attempt left, are suspects: one of them may
-- be what crashes its consumers. A group has one in flight at a time, so that it takes no other to the dead letters.
CREATE OR REPLACE FUNCTION queueti.due_spans(
  p_topic integer, p_policy record, p_group integer, p_cursor queueti.span, p_now timestamptz,
  OUT spans queueti.span[], OUT offered bigint, OUT is_all boolean, OUT exhausted boolean
) LANGUAGE plpgsql AS $$
DECLARE
  -- Settling a suspect calls up the next at once. This is for when it lapses or is taken away instead.
  c_suspects_wait constant interval := '1 second';
  c_shortest_wait constant interval := '20 milliseconds';
  -- An exclusive claim marks every overdue row, so that none stays held beside its own.
  c_rows_max constant integer := CASE WHEN NOT p_cursor.exclusive THEN p_cursor.room + 32 END;
  v_keys bigint[];
  v_lease record;
  v_lapsed boolean;
  v_sits_out boolean;
  v_has_deferred boolean := false;
  v_span queueti.span := p_cursor;
  v_run int8range;
BEGIN
  offered := 0;
  exhausted := false;
  is_all := true;
  v_span.unread := false;
  v_keys := ARRAY(
    SELECT last_offset FROM (
      SELECT last_offset FROM queueti.leases
      WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_cursor.partition_id AND due_at <= p_now
      ORDER BY due_at LIMIT c_rows_max) due
    ORDER BY last_offset);

  FOR v_lease IN
    SELECT l.* FROM unnest(v_keys) due, LATERAL (
      SELECT ctid AS tid, * FROM queueti.leases
      WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_cursor.partition_id AND last_offset = due FOR UPDATE) l
  LOOP
    v_lapsed := v_lease.state = 'held';
    v_sits_out := false;
    IF v_lapsed THEN
      v_lease.state := 'lapsed';
    END IF;
    IF v_lapsed AND v_lease.lapse_costs THEN
      -- One that has lapsed on its own lets the other suspects go first.
      v_sits_out := v_lease.suspect AND queueti.has_suspect(p_topic, p_group, false, '-infinity');
      v_lease.attempts := v_lease.attempts + 1;
      v_lease.lapses := v_lease.lapses + 1;
      v_lease.last_error := 'the lease ran out before the message was settled';
      v_lease.suspect := v_lease.lapses > 1 OR coalesce(v_lease.attempts + 1 = p_policy.max_attempts, false);
      IF v_lease.attempts >= p_policy.max_attempts THEN
        exhausted := exhausted OR p_policy.dead_letters;
        v_lease.state := CASE WHEN p_policy.dead_letters THEN 'exhausted' ELSE 'failed' END;
        v_lease.suspect := false;
        v_lease.due_at := NULL;
        IF v_lease.state = 'failed' THEN
          PERFORM queueti.record_parked(p_topic, p_group, v_lease.partition_id, v_lease.open, v_lease.last_error, p_now);
        END IF;
      END IF;
    END IF;

    IF v_lease.suspect AND is_all THEN
      IF offered > 0 AND v_lease.exclusive THEN
        is_all := false;
      ELSIF v_sits_out OR NOT queueti.take_suspects_turn(p_topic, p_group, p_now) THEN
        v_lease.due_at := p_now + c_suspects_wait * (1 + v_sits_out::integer);
        IF NOT v_sits_out AND NOT v_has_deferred THEN
          -- A settlement that overlaps this claim cannot call it up, so just after a claim here the first looks again soon.
          SELECT p_now + least(c_suspects_wait, greatest(c_shortest_wait, coalesce(p_now - last_claim_at, c_suspects_wait)))
          INTO v_lease.due_at FROM queueti.cursors
          WHERE topic_id = p_topic AND partition_id = p_cursor.partition_id AND group_id = p_group;
          v_has_deferred := true;
        END IF;
        is_all := NOT v_lease.exclusive;
      ELSE
        is_all := offered = 0;
      END IF;
    END IF;
    IF v_lapsed OR v_lease.due_at > p_now THEN
      UPDATE queueti.leases
      SET state = v_lease.state, attempts = v_lease.attempts, lapses = v_lease.lapses, suspect = v_lease.suspect,
        last_error = v_lease.last_error, due_at = v_lease.due_at
      WHERE topic_id = p_topic::numeric AND ctid = v_lease.tid RETURNING ctid INTO v_lease.tid;
    END IF;
    CONTINUE WHEN NOT is_all OR coalesce(v_lease.due_at > p_now, true);

    v_span.tid := v_lease.tid;
    v_span.attempts := v_lease.attempts;
    v_span.last_error := v_lease.last_error;
    v_span.lapses := v_lease.lapses;
    v_span.suspect := v_lease.suspect;
    FOR v_run IN SELECT unnest(v_lease.open) LOOP
      v_span.room := CASE WHEN v_span.suspect THEN 1 ELSE p_cursor.room - offered END;
      v_span.first_offset := lower(v_run);
      v_span.last_offset := upper(v_run) - 1;
      spans := array_append(spans, v_span);
      offered := offered + least(v_span.room, upper(v_run) - lower(v_run));
      is_all := offered < p_cursor.room AND NOT v_span.suspect;
      EXIT WHEN NOT is_all;
    END LOOP;
  END LOOP;
  is_all := is_all AND coalesce(cardinality(v_keys) < c_rows_max, true);
END $$;
