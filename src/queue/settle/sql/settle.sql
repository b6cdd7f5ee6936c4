-- Settles runs of offsets for one group. The partitions come in lock order, and the runs in partition and offset
-- order, without overlap.
--
-- Acks of shared leases under no limit need no cursor lock, so they never wait for a claim. Anything else, and any
-- refusal that is to be believed, needs p_lock_all: a lease row can be split while this waits for it.
--
-- Gives `hits` as [run, first, last, outcome, receipt if streamed]; offsets in no hit are in no lease.
CREATE OR REPLACE FUNCTION queueti.settle(
  p_topic integer, p_defaults jsonb, p_group integer, p_partitions bigint[], p_runs queueti.settlement[], p_lock_all boolean,
  p_values queueti.result_value[] DEFAULT NULL
) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_policy record;
  v_now timestamptz;
  v_cursors record;
  v_hit record;
  v_row tid;
  v_open int8multirange;
  v_offsets int8multirange;
  v_outcome text;
  v_has_suspect boolean := false;
  v_rest record;
  v_freed record;
  v_freed_partitions bigint[];
  v_woke boolean := false;
  v_at integer;
  -- For each hit.
  v_hits integer := 0;
  v_hit_runs integer[];
  v_hit_offsets int8multirange[];
  v_hit_outcomes text[];
  v_hit_streams uuid[];
  -- The lease, if a failure bears on the rest of it.
  v_hit_leases uuid[];
  v_handed_back integer[] := '{}';
  -- For each hit that is acked.
  v_acks integer := 0;
  v_ack_partitions bigint[];
  v_ack_offsets int8multirange[];
  v_ack_attempts integer[];
  -- The rows that are acked whole, and the parts that are acked of others.
  v_emptied tid[];
  v_cut_rows tid[];
  v_cut_offsets int8multirange[];
  -- For each partition: the exclusive lease that may be over, and whether its cursor has to be worked out anew.
  v_ending uuid[] := array_fill(NULL::uuid, ARRAY[cardinality(p_partitions)]);
  v_unsure boolean[] := array_fill(false, ARRAY[cardinality(p_partitions)]);
  v_exclusive boolean[] := v_unsure;
BEGIN
  SELECT array_agg(c.start_offset) AS starts, array_agg(c.next_offset) AS nexts, array_agg(c.counted) AS counted INTO v_cursors
  FROM unnest(p_partitions) wanted LEFT JOIN LATERAL (
    SELECT start_offset, next_offset, counted FROM queueti.cursors
    WHERE topic_id = p_topic AND partition_id = wanted AND group_id = p_group AND (p_lock_all OR (
      SELECT blocked_until IS NOT NULL OR counted FROM queueti.cursors
      WHERE topic_id = p_topic AND partition_id = wanted AND group_id BETWEEN p_group AND p_group ORDER BY group_id DESC LIMIT 1))
    FOR UPDATE) c ON true;
  v_now := clock_timestamp();

  FOR v_hit IN
    SELECT r.ordinality::integer AS run, r.slot, r.stamp, r.action, r.receipt, r.even_if_returned, l.*,
      int8range(r.first_offset, r.last_offset + 1) AS span, (
        SELECT created_at FROM queueti.packs
        WHERE r.stamp IS NOT NULL AND topic_id = p_topic AND partition_id = l.partition_id AND last_offset >= r.first_offset
        ORDER BY last_offset LIMIT 1) AS created_at
    FROM unnest(p_runs) WITH ORDINALITY r, LATERAL (
      -- leases_over, written out to spare a call for each run.
      SELECT ctid AS tid, * FROM queueti.leases
      WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partitions[r.slot]
        AND last_offset BETWEEN r.first_offset AND coalesce((
          SELECT last_offset FROM queueti.leases
          WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_partitions[r.slot] AND last_offset >= r.last_offset
          ORDER BY last_offset LIMIT 1), r.last_offset)
      ORDER BY last_offset FOR UPDATE) l
  LOOP
    -- A lease of many ranges is stored compressed, so it is unpacked once for all its runs.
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
      v_hit.created_at := (queueti.pack_from(p_topic, v_hit.partition_id, lower(v_offsets))).created_at;
    END IF;

    v_outcome := CASE
      -- An id from before a restore can name an offset that another message has since been given.
      WHEN v_hit.stamp IS NOT NULL AND v_hit.stamp IS DISTINCT FROM queueti.epoch_ms(v_hit.created_at) & 4294967295 THEN 'not_held'
      WHEN v_hit.exclusive AND v_cursors.nexts[v_hit.slot] IS NULL THEN 'not_held'
      WHEN v_hit.yielded AND v_hit.state = 'waiting' AND v_hit.id = coalesce(v_hit.receipt, v_hit.id) THEN 'acked'
      WHEN v_hit.receipt IS NOT NULL THEN CASE
        WHEN v_hit.id = v_hit.receipt AND v_hit.state = 'held' AND (v_hit.due_at > v_now OR v_hit.action = 'charge_on_lapse')
        THEN 'acked' ELSE 'stale' END
      WHEN v_hit.state = 'held' OR (v_hit.action = 'ack' AND (v_hit.state = 'lapsed'
        OR (v_hit.state = 'waiting' AND v_hit.id IS NOT NULL AND v_hit.even_if_returned))) THEN 'acked'
      ELSE 'not_held' END;
    v_hits := v_hits + 1;
    v_hit_runs[v_hits] := v_hit.run;
    v_hit_offsets[v_hits] := v_offsets;
    v_hit_outcomes[v_hits] := v_outcome;
    v_hit_leases[v_hits] := CASE WHEN v_hit.exclusive OR NOT (v_hit.lapse_costs OR v_hit.streamed) THEN v_hit.id END;
    v_hit_streams[v_hits] := CASE WHEN v_hit.streamed THEN v_hit.id END;
    CONTINUE WHEN v_outcome <> 'acked';

    v_has_suspect := v_has_suspect OR v_hit.suspect;
    IF v_hit.exclusive THEN
      v_exclusive[v_hit.slot] := true;
      v_ending[v_hit.slot] := CASE WHEN v_hit.state = 'held' THEN v_hit.id ELSE v_ending[v_hit.slot] END;
      v_unsure[v_hit.slot] := v_unsure[v_hit.slot] OR v_hit.state <> 'held' OR v_hit.due_at <= v_now;
    END IF;
    IF v_cursors.counted[v_hit.slot] THEN
      v_unsure[v_hit.slot] := true;
    END IF;
    IF v_hit.action = 'ack' THEN
      v_acks := v_acks + 1;
      IF v_open = v_offsets THEN
        v_emptied := v_emptied || v_hit.tid;
      ELSE
        v_cut_rows := v_cut_rows || v_hit.tid;
        v_cut_offsets := array_append(v_cut_offsets, v_offsets);
      END IF;
      v_ack_partitions[v_acks] := v_hit.partition_id;
      v_ack_offsets[v_acks] := v_offsets;
      v_ack_attempts[v_acks] := v_hit.attempts;
    ELSE
      v_handed_back := v_handed_back || v_hits;
      v_unsure[v_hit.slot] := v_unsure[v_hit.slot] OR v_hit.action <> 'charge_on_lapse';
    END IF;
  END LOOP;

  IF v_emptied IS NOT NULL THEN
    DELETE FROM queueti.leases WHERE topic_id = p_topic::numeric AND ctid = ANY (v_emptied);
  END IF;
  IF v_cut_rows IS NOT NULL THEN
    -- All of a row's at once, as each subtraction copies every range that is left.
    WITH acked AS (
      SELECT tid, range_agg(run) AS offsets
      FROM (SELECT tid, unnest(offsets) AS run FROM unnest(v_cut_rows, v_cut_offsets) ack (tid, offsets)) runs GROUP BY tid
    ), emptied AS (
      DELETE FROM queueti.leases l USING acked WHERE l.topic_id = p_topic::numeric AND l.ctid = acked.tid AND offsets @> l.open
    )
    UPDATE queueti.leases l SET open = l.open - offsets
    FROM acked WHERE l.topic_id = p_topic::numeric AND l.ctid = acked.tid AND NOT offsets @> l.open;
  END IF;
  IF v_acks > 0 THEN
    PERFORM queueti.record_acks(p_topic, p_group, v_ack_partitions, v_ack_offsets, v_ack_attempts, v_now, p_values);
  END IF;

  IF v_handed_back <> '{}' THEN
    v_policy := queueti.policy_of(p_topic, p_defaults);
    -- Middles first. From one end, each split would rewrite all the rest of the row, under the same key.
    FOR v_at IN SELECT hit FROM unnest(v_handed_back) WITH ORDINALITY back (hit, n) ORDER BY n & -n DESC, n LOOP
      v_hit_outcomes[v_at] := queueti.hand_back(p_topic, v_policy, p_group, p_partitions[(p_runs[v_hit_runs[v_at]]).slot],
        v_hit_offsets[v_at], p_runs[v_hit_runs[v_at]], v_now);
    END LOOP;
    FOR v_rest IN
      SELECT (p_runs[v_hit_runs[hit]]).slot, v_hit_leases[hit] AS receipt, bool_or(v_hit_outcomes[hit] IN ('retry', 'released')) AS returns
      FROM unnest(v_handed_back) hit WHERE v_hit_outcomes[hit] <> 'held' AND v_hit_leases[hit] IS NOT NULL GROUP BY 1, 2
    LOOP
      PERFORM queueti.return_rest(p_topic, p_partitions[v_rest.slot], v_rest.receipt, v_rest.returns, v_now);
    END LOOP;
  END IF;

  IF array_remove(v_ending, NULL) <> '{}' THEN
    v_freed := queueti.free_cursors(p_topic, p_group, p_partitions, v_ending, v_now);
    v_freed_partitions := v_freed.partitions;
    v_woke := v_freed.woke;
  END IF;
  FOREACH v_at IN ARRAY array_positions(v_unsure, true) LOOP
    PERFORM queueti.refresh_cursor(p_topic, p_group, p_partitions[v_at], v_exclusive[v_at], v_now);
    v_woke := true;
  END LOOP;
  IF v_has_suspect THEN
    v_woke := queueti.call_next_suspect(p_topic, p_group, v_now) OR v_woke;
  END IF;

  RETURN json_build_object('woke', v_woke, 'freed', v_freed_partitions,
    'starts', CASE WHEN p_lock_all THEN v_cursors.starts END, 'nexts', CASE WHEN p_lock_all THEN v_cursors.nexts END,
    'hits', (
      SELECT json_agg(json_build_array(v_hit_runs[hit], lower(run), upper(run) - 1, v_hit_outcomes[hit], v_hit_streams[hit]))
      FROM (SELECT hit, unnest(v_hit_offsets[hit]) AS run FROM generate_subscripts(v_hit_runs, 1) hit) runs));
END $$;
