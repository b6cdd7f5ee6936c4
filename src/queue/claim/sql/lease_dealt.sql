-- Writes what `deal` has decided: the due leases give up what it reached, each piece becomes a lease row, and the
-- cursors move on.
CREATE OR REPLACE FUNCTION queueti.lease_dealt(
  p_topic integer, p_group integer, p_spans queueti.span[], p_dealt record, p_lapse_costs boolean, p_streamed boolean,
  p_counted boolean, p_now timestamptz
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  c_just_after constant timestamptz := p_now + interval '1 microsecond';
  v_span queueti.span;
  v_at integer := 0;
  v_next bigint;
  v_due_rows tid[];
  v_due_nexts bigint[];
  v_unsure queueti.span[];
  -- For each cursor: its span, and when its unread messages can next be claimed.
  v_cursors integer := 0;
  v_cursor_spans integer[];
  v_unread_at timestamptz[];
  v_read_partitions bigint[];
  v_read_nexts bigint[];
  v_drained boolean[];
  v_is_busy boolean := false;
BEGIN
  FOREACH v_span IN ARRAY p_spans LOOP
    v_at := v_at + 1;
    v_next := p_dealt.reached[v_at];
    IF NOT v_span.unread THEN
      CONTINUE WHEN v_next = v_span.first_offset;
      v_due_rows := array_append(v_due_rows, v_span.tid);
      v_due_nexts := array_append(v_due_nexts, v_next);
      CONTINUE;
    ELSIF v_span.has_due_leases THEN
      v_unsure := array_append(v_unsure, v_span);
    ELSIF v_next = v_span.first_offset AND v_next <= v_span.last_offset AND v_span.room > 0 AND p_dealt.delayed_until[v_at] IS NULL THEN
      -- No request had room for it, so it keeps its turn.
      CONTINUE;
    END IF;
    v_cursors := v_cursors + 1;
    v_cursor_spans[v_cursors] := v_at;
    IF v_next <= v_span.last_offset THEN
      v_unread_at[v_cursors] := greatest(p_now, p_dealt.delayed_until[v_at], v_span.quiet_until);
    ELSIF NOT (v_span.exclusive AND p_dealt.leased_until[v_at] IS NOT NULL) THEN
      v_read_partitions := array_append(v_read_partitions, v_span.partition_id);
      v_read_nexts := array_append(v_read_nexts, v_next);
    END IF;
  END LOOP;

  IF v_due_rows IS NOT NULL THEN
    WITH passed AS (
      SELECT tid, max(next) AS next FROM unnest(v_due_rows, v_due_nexts) due (tid, next) GROUP BY tid
    ), emptied AS (
      DELETE FROM queueti.leases l USING passed WHERE l.topic_id = p_topic::numeric AND l.ctid = passed.tid AND upper(l.open) <= next
    )
    UPDATE queueti.leases l SET open = l.open * multirange(int8range(next, NULL))
    FROM passed WHERE l.topic_id = p_topic::numeric AND l.ctid = passed.tid AND upper(l.open) > next;
  END IF;

  IF p_dealt.runs IS NOT NULL THEN
    INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, id, due_at, state, exclusive, lapse_costs,
      streamed, attempts, last_error, lapses, suspect)
    SELECT p_topic, p_group, (s).partition_id, upper(run) - 1, multirange(run), receipt, due_at, 'held', (s).exclusive, p_lapse_costs,
      p_streamed, (s).attempts, (s).last_error, (s).lapses, (s).suspect
    FROM (
      SELECT p_spans[unnest(p_dealt.spans)] AS s, unnest(p_dealt.runs) AS run, unnest(p_dealt.receipts) AS receipt,
        unnest(p_dealt.ends) AS due_at) pieces;
  END IF;

  -- A cursor that fills every claim and has no rival stays ready, even if drained for now, which spares the indexes
  -- a new entry. The first claim that comes up short puts it to sleep.
  IF v_at = 1 AND p_dealt.filled AND NOT v_span.exclusive THEN
    v_is_busy := (
      SELECT partition_id FROM queueti.cursors
      WHERE topic_id = p_topic AND group_id = p_group AND ready_at <= p_now AND partition_id <> v_span.partition_id
      ORDER BY ready_at LIMIT 1) IS NULL;
  END IF;
  IF v_read_partitions IS NOT NULL AND NOT v_is_busy THEN
    v_drained := queueti.drained(p_topic, v_read_partitions, v_read_nexts);
  END IF;

  UPDATE queueti.cursors c
  SET next_offset = next,
    -- What precedes the group's start is skipped, not settled.
    start_offset = CASE WHEN c.start_offset = c.next_offset THEN skipped_to ELSE c.start_offset END,
    last_claim_at = CASE WHEN leased_until IS NOT NULL THEN p_now ELSE c.last_claim_at END,
    blocked_until = CASE WHEN (s).exclusive THEN leased_until END,
    counted = p_counted OR (s).counted,
    lease_due_at = least(c.lease_due_at, CASE WHEN NOT (s).exclusive THEN leased_until END),
    ready_at = CASE WHEN (s).exclusive AND leased_until IS NOT NULL THEN leased_until
      WHEN v_is_busy THEN c.ready_at
      -- With an append under way it is still ready, but not for this statement, which cannot wait for that.
      ELSE least(c.lease_due_at, leased_until, unread_at,
        CASE WHEN NOT v_drained[array_position(v_read_partitions, c.partition_id)] THEN c_just_after END) END
  FROM (
    SELECT p_spans[at] AS s, p_dealt.reached[at] AS next, p_dealt.skipped_to[at] AS skipped_to,
      p_dealt.leased_until[at] AS leased_until, v_unread_at[slot] AS unread_at
    FROM unnest(v_cursor_spans) WITH ORDINALITY moved (at, slot) OFFSET 0) moves
  WHERE c.topic_id = p_topic::numeric AND c.ctid = (s).tid;

  FOREACH v_span IN ARRAY coalesce(v_unsure, '{}') LOOP
    PERFORM queueti.refresh_cursor(p_topic, p_group, v_span.partition_id, v_span.exclusive, p_now);
  END LOOP;
END $$;
