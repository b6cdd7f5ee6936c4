-- Serves a group's claims, in order, from one partition or from any: it gathers what the ready cursors have to give,
-- deals that out, and leases it. p_exclusive claims the default partition exclusively, as every other one is.
--
-- `summary` describes the pieces leased, and is null if the group is gone. With `again` there is ready work that this
-- call did not reach. `heads` has a record for each pack, and `payloads` has those end to end; claim-rows.ts reads them.
CREATE OR REPLACE FUNCTION queueti.claim(
  p_topic integer, p_defaults jsonb, p_group integer, p_partition text, p_exclusive boolean, p_lapse_costs boolean,
  p_streamed boolean, p_requests queueti.claim_request[], p_holds_locks boolean,
  OUT summary text, OUT heads bytea, OUT payloads bytea
) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  -- Before the controls are read. While they change, the claim has to come again.
  v_allowed integer := 10000 * pg_try_advisory_xact_lock_shared(queueti.claims_gate(), p_topic)::integer;
  v_policy constant record := queueti.policy_of(p_topic, p_defaults);
  v_controls constant record := queueti.controls_of(p_topic, p_group, v_policy.paused);
  v_partitions constant bigint[] := queueti.partition_ids(p_topic, p_partition);
  v_by_priority constant boolean := v_policy.banded AND coalesce(p_partition = 'Default', true);
  v_is_limited constant boolean := coalesce(v_controls.rate_count, v_controls.max_in_flight) IS NOT NULL;
  v_has_flow boolean := v_by_priority OR v_is_limited;
  v_flow record;
  v_tokens double precision;
  v_held_until timestamptz;
  v_now timestamptz;
  v_gathered record;
  v_spans queueti.span[];
  v_dealt record;
  v_ready record;
  v_exhausted boolean := false;
  v_overtakes integer := 0;
  -- For each piece.
  v_requests integer[];
  v_sources bigint[];
  v_attempts integer[];
  v_errors text[];
BEGIN
  IF v_controls.id IS NULL THEN
    RETURN;
  ELSIF v_controls.paused_by IS NOT NULL THEN
    summary := '{"again": false, "readyInMs": null}';
    RETURN;
  END IF;

  -- Limits are locked before any cursor, so a claim in an append's statement may have to come again.
  IF v_policy.rate IS NOT NULL AND v_allowed > 0 THEN
    v_tokens := CASE WHEN NOT p_holds_locks THEN queueti.refill_throttle(p_topic, v_policy.rate) END;
    v_allowed := least(v_allowed, coalesce(floor(v_tokens), 0));
  END IF;
  IF v_has_flow THEN
    v_has_flow := CASE WHEN v_allowed > 0 THEN queueti.lock_flow(p_topic, p_group, NOT p_holds_locks) ELSE false END;
    v_flow := queueti.flow_of(p_topic, v_controls, clock_timestamp());
    v_allowed := CASE WHEN v_has_flow THEN least(v_allowed, v_flow.room) ELSE 0 END;
    v_held_until := v_flow.limited_until;
    p_requests := CASE WHEN v_is_limited THEN queueti.without_prefetch(p_requests) ELSE p_requests END;
  END IF;

  v_now := clock_timestamp();
  WHILE v_allowed > 0 AND v_partitions IS DISTINCT FROM '{}' LOOP
    IF v_by_priority THEN
      v_gathered := queueti.gather_bands(p_topic, v_policy, p_group, p_partition IS NOT NULL, p_exclusive, p_requests, v_allowed, v_flow.overtakes, v_now);
    ELSE
      v_gathered := queueti.gather_spans(p_topic, v_policy, p_group, v_partitions[1], '{}', p_exclusive, p_requests, v_allowed, v_now);
    END IF;
    v_spans := v_gathered.spans;
    v_exhausted := v_gathered.exhausted;
    EXIT WHEN v_gathered.has_locked OR p_holds_locks;
    v_ready := queueti.next_ready(p_topic, p_group, v_partitions);
    EXIT WHEN coalesce(v_ready.ready_at > clock_timestamp(), true);
    -- Another claim or a settlement has the cursor. With no cursor held, waiting for it cannot deadlock.
    PERFORM FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = v_ready.partition_id AND group_id = p_group FOR UPDATE;
    p_holds_locks := true;
    v_now := clock_timestamp();
  END LOOP;

  IF v_spans IS NOT NULL THEN
    v_dealt := queueti.deal(p_topic, v_policy, p_group, v_spans, p_requests, v_allowed, v_now);
    PERFORM queueti.lease_dealt(p_topic, p_group, v_spans, v_dealt, p_lapse_costs, p_streamed, v_controls.max_in_flight IS NOT NULL, v_now);
    v_requests := v_dealt.requests;
  END IF;

  IF v_requests IS NOT NULL THEN
    FOR piece IN 1..cardinality(v_requests) LOOP
      v_sources[piece] := (v_spans[v_dealt.spans[piece]]).partition_id;
      v_attempts[piece] := (v_spans[v_dealt.spans[piece]]).attempts;
      v_errors[piece] := (v_spans[v_dealt.spans[piece]]).last_error;
    END LOOP;
    -- It is written out here, as each call of PL/pgSQL would copy the payloads four more times.
    SELECT string_agg(record_send(ROW(piece::integer, first_offset + skipped, created_at, expires_at, octet_length(k.payloads),
        substr(bounds, 2 * skipped + 1, 2 * (upto - skipped + 1)), metadata[skipped + 1:upto],
        transaction_ids[skipped + 1:upto], trace_ids[skipped + 1:upto], key, producer, cipher_key_id, origin::text)), ''),
      string_agg(queueti.payloads_of(k.payloads, bounds, skipped, upto), '')
    INTO heads, payloads
    FROM unnest(v_dealt.runs) WITH ORDINALITY pieces (run, piece), LATERAL (
      SELECT *, greatest(lower(run) - first_offset, 0)::integer AS skipped,
        (least(upper(run), last_offset + 1) - first_offset)::integer AS upto
      FROM queueti.packs WHERE topic_id = p_topic AND partition_id = v_sources[piece] AND queueti.reaches(first_offset, last_offset, run)
      ORDER BY last_offset OFFSET 0) k;

    IF v_tokens IS NOT NULL THEN
      v_tokens := v_tokens - v_dealt.messages;
      UPDATE queueti.throttles SET tokens = v_tokens WHERE topic_id = p_topic;
    END IF;
    IF v_by_priority THEN
      SELECT greatest(0, v_flow.overtakes + sum((upper(run) - lower(run)) * CASE WHEN source = ANY (v_gathered.ahead) THEN 1 ELSE -19 END))
      INTO v_overtakes FROM unnest(v_dealt.runs, v_sources) pieces (run, source);
    END IF;
    IF v_has_flow THEN
      PERFORM queueti.record_flow(p_topic, v_controls, v_flow, v_dealt.messages, v_dealt.receipts, v_overtakes);
    END IF;
  END IF;

  IF v_tokens < 1 THEN
    v_held_until := greatest(v_held_until, v_now + make_interval(secs => (1 - v_tokens) / v_policy.rate));
  END IF;
  v_ready := queueti.next_ready(p_topic, p_group, v_partitions);
  summary := json_build_object(
    'requests', v_requests, 'partitions', v_sources, 'attempts', v_attempts, 'errors', v_errors,
    'nowMs', queueti.epoch_ms(v_now), 'leaseMs', v_policy.lease_ms, 'maxAttempts', coalesce(v_policy.max_attempts, 0),
    'keepsResults', v_policy.keeps_results,
    'flow', CASE WHEN v_is_limited OR v_policy.partition_concurrency > 1 THEN json_build_object(
      'rateLimit', CASE WHEN v_controls.rate_count IS NOT NULL THEN json_build_object('count', v_controls.rate_count, 'perMs', v_controls.rate_per_ms) END,
      'maxInFlight', v_controls.max_in_flight, 'partitionConcurrency', v_policy.partition_concurrency) END,
    'exhausted', v_exhausted, 'again', v_held_until IS NULL AND coalesce(v_ready.ready_at <= v_now, false),
    'readyInMs', CASE WHEN v_ready.ready_at IS NOT NULL
      THEN 1000 * greatest(0, date_part('epoch', greatest(v_ready.ready_at, v_held_until) - clock_timestamp())) END);
END $$;
