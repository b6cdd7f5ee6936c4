-- Serves a group's claims (r_*), in order, until they or the ready cursors run out.
--
-- Gives the pieces leased, in `summary` (null if the group is gone), and their messages as read_pieces does.
-- With `again` there is ready work that this call did not reach.
CREATE OR REPLACE FUNCTION queueti.claim(
  p_topic integer, p_group integer, p_partition bigint, p_exclusive boolean, p_lapse_costs boolean, p_streamed boolean,
  p_envelope integer, p_max_attempts integer, p_dead_letters boolean, p_delay_seconds integer, p_quiet_seconds integer,
  p_retention_seconds integer, p_rate integer,
  r_receipts uuid[], r_counts integer[], r_bytes integer[], r_partitions integer[], r_per_partition integer[],
  r_lease_ms bigint[], p_fold boolean, p_holds_locks boolean,
  OUT summary text, OUT heads bytea, OUT payloads bytea
) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  c_statement_bytes constant integer := 16 * 1024 * 1024;
  v_rounds_left integer := 200 + 4 * cardinality(r_counts);
  v_now timestamptz := clock_timestamp();
  v_tokens double precision := 'infinity';
  v_into queueti.leases;
  v_cursors tid[];
  v_fresh record;
  v_runs record;
  v_round record;
  v_ready record;
  v_ready_at timestamptz;
  v_except bigint[];
  v_asked integer;
  v_count integer;
  v_bytes bigint;
  v_first boolean;
  v_slots integer;
  v_width integer;
  v_holds_locks boolean := p_holds_locks;
  v_plain constant boolean := greatest(p_rate, p_delay_seconds, p_quiet_seconds, p_retention_seconds) = 0;
  v_listed boolean;
  v_reclaimed boolean := false;
  v_exhausted boolean := false;
  v_dry boolean := false;
  v_served integer := 0;
  v_total_bytes bigint := 0;
  g_requests integer[]; g_partitions bigint[]; g_offsets int8multirange[]; g_attempts integer[]; g_errors text[];
BEGIN
  IF p_rate > 0 THEN
    INSERT INTO queueti.throttles AS t VALUES (p_topic, p_rate, v_now) ON CONFLICT (topic_id) DO UPDATE
    SET tokens = least(p_rate, t.tokens + p_rate * greatest(0, date_part('epoch', v_now - t.refilled_at))),
      refilled_at = greatest(v_now, t.refilled_at)
    RETURNING tokens INTO v_tokens;
    v_now := clock_timestamp();
  END IF;
  v_into.topic_id := p_topic;
  v_into.group_id := p_group;
  v_into.state := 'held';
  v_into.exclusive := p_exclusive;
  v_into.lapse_costs := p_lapse_costs;
  v_into.streamed := p_streamed;

  PERFORM queueti.unfold(id) FROM (
    SELECT id FROM queueti.folded_leases WHERE topic_id = p_topic AND group_id = p_group AND due_at <= v_now
    ORDER BY due_at LIMIT 16) lapsed;
  v_holds_locks := v_holds_locks OR FOUND;

  v_listed := EXISTS (SELECT FROM queueti.wake_lists WHERE topic_id = p_topic AND group_id = p_group);
  IF v_listed THEN
    v_holds_locks := true;
    -- Listed cursors that have no rival go straight from sleep to a lease.
    IF v_plain AND p_partition IS NULL AND coalesce((queueti.next_ready(p_topic, p_group, NULL)).ready_at > v_now, true) THEN
      v_fresh := queueti.claim_fresh(v_into, NULL, true, p_envelope, v_now, c_statement_bytes, p_fold,
        r_receipts, r_counts, r_bytes, r_partitions, r_per_partition, r_lease_ms);
      v_dry := v_fresh.done;
    END IF;
    IF NOT v_dry THEN
      PERFORM queueti.wake_listed(p_topic, p_group, v_now);
    END IF;
  END IF;
  IF v_plain AND NOT v_dry THEN
    v_fresh := queueti.claim_fresh(v_into, p_partition, false, p_envelope, v_now, c_statement_bytes, p_fold,
      r_receipts, r_counts, r_bytes, r_partitions, r_per_partition, r_lease_ms);
    v_dry := v_fresh.done;
  END IF;
  IF v_dry THEN
    g_requests := v_fresh.g_requests;
    g_partitions := v_fresh.g_partitions;
    heads := v_fresh.heads;
    payloads := v_fresh.payloads;
  END IF;

  WHILE v_served < cardinality(r_counts) AND NOT v_dry AND v_rounds_left > 0 AND v_total_bytes < c_statement_bytes LOOP
    v_served := v_served + 1;
    v_into.id := r_receipts[v_served];
    v_asked := least(r_counts[v_served], floor(v_tokens));
    v_count := v_asked;
    v_bytes := r_bytes[v_served];
    v_slots := r_partitions[v_served];
    v_first := true;
    v_except := '{}';
    v_width := 1;
    v_dry := v_asked = 0;

    WHILE v_count > 0 AND v_slots > 0 AND v_rounds_left > 0 LOOP
      v_rounds_left := v_rounds_left - 1;
      v_cursors := queueti.lock_ready_cursors(p_topic, p_group, p_partition, v_now, v_except, least(v_width, v_slots));
      IF v_cursors = '{}' THEN
        v_dry := v_except = '{}';
        EXIT WHEN v_holds_locks;
        -- Another claim or a settlement has the cursor. With no lock held, waiting for it cannot deadlock.
        v_ready := queueti.next_ready(p_topic, p_group, p_partition);
        EXIT WHEN coalesce(v_ready.ready_at > clock_timestamp(), true);
        PERFORM FROM queueti.cursors
        WHERE topic_id = p_topic AND partition_id = v_ready.partition_id AND group_id = p_group FOR UPDATE;
        v_now := clock_timestamp();
        v_holds_locks := true;
        v_dry := false;
        CONTINUE;
      END IF;
      v_holds_locks := true;

      v_into.due_at := v_now + r_lease_ms[v_served] * interval '1 millisecond';
      v_round := queueti.claim_from(v_cursors, v_into, r_per_partition[v_served], p_envelope, v_now, p_max_attempts,
        p_dead_letters, make_interval(secs => p_delay_seconds), make_interval(secs => p_quiet_seconds),
        v_now - make_interval(secs => nullif(p_retention_seconds, 0)), v_count, v_bytes, v_first);
      -- The next round locks as many cursors as would fill the claim at this round's yield.
      v_width := least(1000, ceil(v_round.p_count::float8 * cardinality(v_cursors) / greatest(1, v_count - v_round.p_count)));
      v_total_bytes := v_total_bytes + v_bytes - v_round.p_bytes;
      v_count := v_round.p_count;
      v_bytes := v_round.p_bytes;
      v_first := v_round.p_first;
      v_slots := v_slots - v_round.partitions_used;
      v_except := v_except || v_round.passed_over;
      v_reclaimed := v_reclaimed OR v_round.reclaimed;
      CONTINUE WHEN v_round.g_partitions IS NULL;
      g_requests := g_requests || array_fill(v_served, ARRAY[cardinality(v_round.g_partitions)]);
      g_partitions := g_partitions || v_round.g_partitions;
      g_offsets := g_offsets || v_round.g_offsets;
      g_attempts := g_attempts || v_round.g_attempts;
      g_errors := g_errors || v_round.g_errors;
      IF p_rate > 0 THEN
        v_tokens := v_tokens - (SELECT sum(queueti.offsets_count(piece)) FROM unnest(v_round.g_offsets) piece);
      END IF;
    END LOOP;
  END LOOP;

  IF g_offsets IS NOT NULL THEN
    IF p_rate > 0 THEN
      UPDATE queueti.throttles SET tokens = v_tokens WHERE topic_id = p_topic;
    END IF;
    -- A statement after the cursors were locked, so it sees any overwrite that held them first.
    SELECT array_agg(piece) AS pieces, array_agg(lower(run)) AS firsts, array_agg(upper(run) - 1) AS lasts INTO v_runs
    FROM (SELECT piece, unnest(g_offsets[piece]) AS run FROM generate_subscripts(g_offsets, 1) piece) runs;
    SELECT found.heads, found.payloads INTO heads, payloads
    FROM queueti.read_pieces(p_topic, g_partitions, v_runs.pieces, v_runs.firsts, v_runs.lasts, NULL, v_now) found;
  END IF;

  IF v_reclaimed THEN
    v_exhausted := EXISTS (SELECT FROM queueti.leases WHERE state = 'exhausted');
  END IF;
  -- The lists first, as another claim may be moving their work to the cursors.
  IF v_listed THEN
    SELECT appended_at INTO v_ready_at FROM queueti.first_listed(p_topic, p_group, p_partition);
  END IF;
  v_ready_at := least(v_ready_at, (queueti.next_ready(p_topic, p_group, p_partition)).ready_at,
    (SELECT due_at FROM queueti.first_folded_lapse(p_topic, p_group)));
  summary := json_build_object(
    'requests', g_requests, 'partitions', g_partitions, 'attempts', g_attempts, 'errors', g_errors,
    'nowMs', queueti.epoch_ms(v_now),
    'again', v_tokens >= 1 AND coalesce(v_ready_at <= v_now, false),
    'exhausted', v_exhausted,
    'readyInMs', CASE WHEN v_ready_at IS NOT NULL THEN 1000 * greatest(
      0, date_part('epoch', v_ready_at - clock_timestamp()), (1 - v_tokens) / greatest(p_rate, 1)) END);
  IF g_requests IS NULL THEN
    summary := (SELECT summary FROM queueti.consumer_groups WHERE id = p_group);
  END IF;
END $$;
