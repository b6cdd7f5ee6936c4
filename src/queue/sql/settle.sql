-- Settles runs of offsets (r_*) for one group. The partitions come in lock order, and the runs in
-- partition and offset order, without overlap.
--
-- Acks of shared leases need no cursor lock, so they never wait for a claim. Anything else, and any
-- refusal that is to be believed, needs p_lock_all: a lease row can be split while this waits for it.
--
-- Gives `hits` as [run, first, last, outcome, receipt if streamed]; offsets in no hit are in no lease.
CREATE OR REPLACE FUNCTION queueti.settle(
  p_topic integer, p_group integer, p_partitions bigint[], p_lock_all boolean, p_archive boolean,
  p_max_attempts integer, p_dead_letters boolean, p_delay_ms bigint, p_delay_max_ms bigint,
  r_slots integer[], r_firsts bigint[], r_lasts bigint[], r_stamps bigint[], r_actions text[], r_receipts uuid[],
  r_errors text[], r_even_if_returned boolean[]
) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now timestamptz;
  v_hit record;
  v_row tid;
  v_open int8multirange;
  v_offsets int8multirange;
  v_meant boolean;
  v_result record;
  v_further record;
  v_slot integer;
  v_action text;
  v_live boolean;
  v_hits integer := 0;
  v_acked integer := 0;
  v_woke boolean := false;
  v_freed integer[];
  v_folded uuid[];
  v_handed_back integer[] := '{}';
  c_tids tid[]; c_starts bigint[]; c_nexts bigint[];
  c_finishing uuid[] := array_fill(NULL::uuid, ARRAY[cardinality(p_partitions)]);
  c_unsure boolean[] := array_fill(false, ARRAY[cardinality(p_partitions)]);
  h_runs integer[]; h_offsets int8multirange[]; h_outcomes text[]; h_receipts uuid[]; h_streamed boolean[];
  h_exclusive boolean[]; h_attempts integer[];
  l_tids tid[]; l_open int8multirange[];
  -- Further acks of a row in l_tids.
  f_rows integer[]; f_hits integer[];
BEGIN
  LOOP
    SELECT array_agg(c.ctid), array_agg(c.start_offset), array_agg(c.next_offset),
      array_agg(c.folded_lease) FILTER (WHERE c.folded_lease IS NOT NULL)
    INTO c_tids, c_starts, c_nexts, v_folded
    FROM unnest(p_partitions) wanted (partition_id) LEFT JOIN LATERAL (
      SELECT ctid, start_offset, next_offset, folded_lease FROM queueti.cursors
      WHERE topic_id = p_topic AND partition_id = wanted.partition_id AND group_id = p_group
        AND (p_lock_all OR (
          -- Backwards, as in partition_row.
          SELECT blocked_until IS NOT NULL FROM queueti.cursors
          WHERE topic_id = p_topic AND partition_id = wanted.partition_id AND group_id BETWEEN p_group AND p_group
          ORDER BY group_id DESC LIMIT 1))
      FOR UPDATE) c ON true;
    EXIT WHEN v_folded IS NULL;
    PERFORM queueti.unfold(id) FROM (SELECT DISTINCT unnest(v_folded) AS id) folded;
  END LOOP;
  v_now := clock_timestamp();

  FOR v_hit IN
    SELECT run, l.*, int8range(r_firsts[run], r_lasts[run] + 1) AS span, (
        SELECT created_at FROM queueti.created_at_of(p_topic, l.partition_id, r_firsts[run])
        WHERE r_stamps[run] IS NOT NULL) AS created_at
    FROM generate_subscripts(r_slots, 1) run, LATERAL (
      -- leases_over, written out to spare a call for each run.
      SELECT ctid AS tid, * FROM queueti.leases
      WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partitions[r_slots[run]]
        AND last_offset BETWEEN r_firsts[run] AND coalesce((
          SELECT last_offset FROM queueti.leases
          WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partitions[r_slots[run]]
            AND last_offset >= r_lasts[run]
          ORDER BY last_offset LIMIT 1), r_lasts[run])
        -- A lease of many ranges is stored compressed. It is unpacked once below, rather than here for each run.
        AND CASE WHEN pg_column_size(open) > 500 OR pg_column_compression(open) IS NOT NULL THEN true
          ELSE open && int8range(r_firsts[run], r_lasts[run] + 1) END
      ORDER BY last_offset FOR UPDATE) l
  LOOP
    IF v_hit.tid IS DISTINCT FROM v_row THEN
      v_row := v_hit.tid;
      v_open := v_hit.open + '{}'::int8multirange;
    END IF;
    -- Containment is a binary search, while an intersection reads every range.
    IF v_open @> v_hit.span THEN
      v_offsets := multirange(v_hit.span);
    ELSE
      CONTINUE WHEN NOT v_open && v_hit.span;
      v_offsets := v_open * multirange(v_hit.span);
      SELECT created_at INTO v_hit.created_at FROM queueti.created_at_of(p_topic, v_hit.partition_id, lower(v_offsets));
    END IF;
    -- An id from before a restore can name an offset that another message has since been given.
    v_meant := r_stamps[v_hit.run] IS NULL OR r_stamps[v_hit.run] = queueti.epoch_ms(v_hit.created_at) & 4294967295;
    v_slot := r_slots[v_hit.run];
    v_action := coalesce(r_actions[v_hit.run], 'ack');
    v_live := v_hit.state = 'held' AND v_hit.due_at > v_now;
    v_hits := v_hits + 1;
    h_runs[v_hits] := v_hit.run;
    h_offsets[v_hits] := v_offsets;
    h_receipts[v_hits] := v_hit.id;
    h_streamed[v_hits] := v_hit.streamed;
    h_exclusive[v_hits] := v_hit.exclusive;
    h_attempts[v_hits] := v_hit.attempts;
    h_outcomes[v_hits] := CASE
      WHEN v_meant IS NOT TRUE OR (v_hit.exclusive AND c_tids[v_slot] IS NULL) THEN 'not_held'
      WHEN r_receipts[v_hit.run] IS NOT NULL THEN CASE
        WHEN v_hit.id = r_receipts[v_hit.run] AND (v_live OR (v_hit.state = 'held' AND v_action = 'charge_on_lapse'))
        THEN 'acked' ELSE 'stale' END
      WHEN v_hit.state = 'held' OR (v_action = 'ack' AND (v_hit.state = 'lapsed'
        OR (v_hit.state = 'waiting' AND v_hit.id IS NOT NULL AND r_even_if_returned[v_hit.run]))) THEN 'acked'
      ELSE 'not_held' END;
    CONTINUE WHEN h_outcomes[v_hits] <> 'acked';

    IF v_hit.exclusive AND v_action = 'ack' AND v_live THEN
      c_finishing[v_slot] := v_hit.id;
    ELSIF v_hit.exclusive THEN
      c_unsure[v_slot] := true;
    END IF;
    IF v_action <> 'ack' THEN
      h_outcomes[v_hits] := NULL;
      v_handed_back := v_handed_back || v_hits;
    ELSIF l_tids[v_acked] = v_hit.tid THEN
      f_rows := array_append(f_rows, v_acked);
      f_hits := array_append(f_hits, v_hits);
    ELSE
      v_acked := v_acked + 1;
      l_tids[v_acked] := v_hit.tid;
      l_open[v_acked] := v_open - v_offsets;
    END IF;
  END LOOP;

  IF f_rows IS NOT NULL THEN
    -- All at once, as each subtraction copies every range that is left.
    FOR v_further IN
      SELECT at, range_agg(run) AS offsets FROM unnest(f_rows, f_hits) further (at, hit), unnest(h_offsets[hit]) run GROUP BY at
    LOOP
      l_open[v_further.at] := l_open[v_further.at] - v_further.offsets;
    END LOOP;
  END IF;
  IF v_acked > 0 THEN
    WITH emptied AS (
      DELETE FROM queueti.leases l USING unnest(l_tids, l_open) acked (tid, open)
      WHERE l.ctid = acked.tid AND isempty(acked.open)
    )
    UPDATE queueti.leases l SET open = acked.open FROM unnest(l_tids, l_open) acked (tid, open)
    WHERE l.ctid = acked.tid AND NOT isempty(acked.open);
    IF p_archive THEN
      INSERT INTO queueti.acks (topic_id, partition_id, first_offset, last_offset, attempts, acked_at)
      SELECT p_topic, p_partitions[r_slots[h_runs[hit]]], lower(run), upper(run) - 1, h_attempts[hit], v_now
      FROM generate_subscripts(h_runs, 1) hit, unnest(h_offsets[hit]) run WHERE h_outcomes[hit] = 'acked';
    END IF;
  END IF;

  IF v_handed_back <> '{}' THEN
    DECLARE
      v_at integer;
      c_retry_at timestamptz[] := array_fill(NULL::timestamptz, ARRAY[cardinality(p_partitions)]);
      c_ended uuid[] := array_fill(NULL::uuid, ARRAY[cardinality(p_partitions)]);
    BEGIN
      -- Middles first. From one end, each split would rewrite all the rest of the row, under the same key.
      FOR v_at IN SELECT hit FROM unnest(v_handed_back) WITH ORDINALITY back (hit, n) ORDER BY n & -n DESC, n LOOP
        v_slot := r_slots[h_runs[v_at]];
        v_result := queueti.hand_back(p_topic, p_group, p_partitions[v_slot], h_offsets[v_at], r_actions[h_runs[v_at]],
          r_errors[h_runs[v_at]], r_receipts[h_runs[v_at]] IS NOT NULL, v_now, p_max_attempts, p_dead_letters,
          p_delay_ms, p_delay_max_ms);
        h_outcomes[v_at] := v_result.outcome;
        c_retry_at[v_slot] := least(c_retry_at[v_slot], v_result.retry_at);
        IF h_exclusive[v_at] AND v_result.retry_at IS NOT NULL THEN
          c_ended[v_slot] := h_receipts[v_at];
        END IF;
      END LOOP;
      FOR slot IN 1..cardinality(p_partitions) LOOP
        CONTINUE WHEN c_retry_at[slot] IS NULL;
        v_woke := true;
        -- The rest of an exclusive lease comes back too, free, so that it stays behind the retry.
        UPDATE queueti.leases SET state = 'waiting', due_at = v_now, lapse_costs = false
        WHERE id = c_ended[slot] AND partition_id + 0 = p_partitions[slot] AND state = 'held';
        CONTINUE WHEN c_unsure[slot];
        UPDATE queueti.cursors
        SET lease_due_at = least(lease_due_at, c_retry_at[slot]),
          ready_at = coalesce(blocked_until, least(ready_at, c_retry_at[slot]))
        WHERE ctid = c_tids[slot] RETURNING ctid INTO v_result;
        c_tids[slot] := v_result.ctid;
      END LOOP;
    END;
  END IF;

  -- An exclusive lease whose last message was acked frees its partition.
  IF array_remove(c_finishing, NULL) <> '{}' THEN
    WITH freed AS (
      UPDATE queueti.cursors c
      SET blocked_until = NULL, ready_at = CASE WHEN queueti.is_drained(p_topic, c.partition_id, c.next_offset)
        THEN c.lease_due_at ELSE v_now END
      FROM (
        SELECT slot, c_tids[slot] AS tid FROM generate_subscripts(p_partitions, 1) slot
        WHERE c_finishing[slot] IS NOT NULL AND NOT c_unsure[slot] AND NOT EXISTS (
          SELECT FROM queueti.leases
          WHERE id = c_finishing[slot] AND partition_id + 0 = p_partitions[slot] AND state = 'held' OFFSET 0)
        OFFSET 0
      ) finished
      WHERE c.ctid = finished.tid
      RETURNING slot, c.ready_at
    )
    SELECT array_agg(slot), v_woke OR count(ready_at) > 0 INTO v_freed, v_woke FROM freed;
  END IF;
  FOREACH v_slot IN ARRAY array_positions(c_unsure, true) LOOP
    v_woke := true;
    PERFORM queueti.refresh_cursor(p_topic, p_group, p_partitions[v_slot]);
    IF NOT EXISTS (
      SELECT FROM queueti.leases WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partitions[v_slot]
        AND exclusive AND state = 'held'
    ) THEN
      v_freed := v_freed || v_slot;
    END IF;
  END LOOP;

  RETURN json_build_object('woke', v_woke, 'freed', v_freed,
    'starts', CASE WHEN p_lock_all THEN c_starts END, 'nexts', CASE WHEN p_lock_all THEN c_nexts END,
    'hits', (
      SELECT json_agg(json_build_array(h_runs[hit], lower(run), upper(run) - 1, h_outcomes[hit],
        CASE WHEN h_streamed[hit] THEN h_receipts[hit] END))
      FROM generate_subscripts(h_runs, 1) hit, unnest(h_offsets[hit]) run));
END $$;
