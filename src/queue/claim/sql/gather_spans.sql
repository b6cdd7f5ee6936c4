-- Locks a group's ready cursors, longest ready first and passing over any that are locked, until they seem to have
-- enough for the requests. Gives the spans of each: those of its due leases, then one for what it has yet to read.
CREATE OR REPLACE FUNCTION queueti.gather_spans(
  p_topic integer, p_policy record, p_group integer, p_partition bigint, p_except bigint[], p_exclusive boolean,
  p_requests queueti.claim_request[], p_allowed integer, p_now timestamptz,
  OUT spans queueti.span[], OUT exhausted boolean, OUT has_locked boolean, OUT offered integer
) LANGUAGE plpgsql AS $$
DECLARE
  -- A message's id, receipt, time and field headers on the wire.
  c_overhead constant integer := 160 + octet_length(p_policy.topic);
  c_conflates constant boolean := (SELECT conflates FROM queueti.consumer_groups WHERE topic_id = p_topic AND id = p_group);
  v_request queueti.claim_request;
  v_messages integer := 0;
  v_partitions integer := 0;
  v_per_partition integer := 0;
  v_ready refcursor;
  v_cursor record;
  v_span queueti.span;
  v_due record;
  v_offered bigint;
BEGIN
  exhausted := false;
  has_locked := false;
  offered := 0;
  FOREACH v_request IN ARRAY p_requests LOOP
    v_messages := least(p_allowed, v_messages + v_request.messages);
    v_partitions := v_partitions + v_request.partitions_max;
    v_per_partition := greatest(v_per_partition, v_request.per_partition_max);
  END LOOP;
  v_ready := queueti.open_ready_cursors(p_topic, p_group, p_partition, p_except, p_now, least(v_messages, v_partitions) + 100);

  WHILE offered < v_messages AND v_partitions > 0 LOOP
    FETCH v_ready INTO v_cursor;
    EXIT WHEN NOT FOUND;
    has_locked := true;
    v_span := ROW(v_cursor.tid, true, v_cursor.partition_id, v_cursor.next_offset, v_cursor.head, v_messages - offered,
      p_exclusive OR v_cursor.name <> 'Default', c_overhead + octet_length(v_cursor.name),
      greatest(v_cursor.not_before, p_now - p_policy.retention), v_cursor.last_append_at + p_policy.quiet,
      v_cursor.due_at <= p_now, 0, NULL, 0, false, false);
    IF v_span.exclusive AND p_policy.partition_concurrency = 1 THEN
      v_span.room := least(v_span.room, v_per_partition);
    ELSIF v_span.exclusive THEN
      -- It gives up its order, and is shared up to a count.
      v_span.exclusive := false;
      v_span.counted := true;
      v_span.room := least(v_span.room, v_per_partition, queueti.places_left(p_topic, p_group, v_span, p_policy.partition_concurrency, p_now));
      CONTINUE WHEN v_span.room = 0;
    END IF;
    IF c_conflates THEN
      v_span := queueti.conflate(p_topic, p_policy, p_group, v_span, p_now);
    END IF;
    v_offered := 0;

    IF v_span.has_due_leases THEN
      v_due := queueti.due_spans(p_topic, p_policy, p_group, v_span, p_now);
      exhausted := exhausted OR v_due.exhausted;
      v_offered := v_due.offered;
      -- Newer messages never overtake a lease that is due.
      v_span.room := CASE WHEN v_due.is_all THEN v_span.room - v_offered ELSE 0 END;
      IF (v_due.spans[1]).suspect THEN
        -- It travels alone, so it comes first, while a request is still empty.
        spans := v_due.spans || v_span || spans;
        EXIT;
      END IF;
      spans := spans || v_due.spans;
    END IF;
    IF v_span.quiet_until > p_now THEN
      v_span.room := 0;
    END IF;
    spans := array_append(spans, v_span);

    v_offered := v_offered + least(v_span.room, v_span.last_offset - v_span.first_offset + 1);
    offered := offered + v_offered;
    v_partitions := v_partitions - (v_offered > 0)::integer;
  END LOOP;
  CLOSE v_ready;
END $$;
