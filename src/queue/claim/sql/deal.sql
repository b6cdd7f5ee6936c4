-- Walks the packs of some spans, in order, and deals their messages out to the requests, in order. An exclusive
-- partition goes to one request. What is expired, too early for the group or meant for another is stepped over.
--
-- A piece is a run of one span's offsets for one request. For each span it also tells how far it `reached`, how far it
-- had `skipped_to` before its first piece, when the first lease on its partition is due, and until when it is delayed.
CREATE OR REPLACE FUNCTION queueti.deal(
  p_topic integer, p_policy record, p_group integer, p_spans queueti.span[], p_requests queueti.claim_request[],
  p_allowed integer, p_now timestamptz,
  OUT requests integer[], OUT spans integer[], OUT runs int8range[], OUT receipts uuid[], OUT ends timestamptz[],
  OUT reached bigint[], OUT skipped_to bigint[], OUT leased_until timestamptz[], OUT delayed_until timestamptz[],
  OUT messages integer, OUT filled boolean
) LANGUAGE plpgsql AS $$
DECLARE
  c_statement_bytes constant integer := 16 * 1024 * 1024;
  -- The next claim steps over the rest.
  c_skipped_packs_max constant integer := 2000;
  -- Messages up to this size count as this size, so that their packs make one run.
  c_small constant integer := 1024;
  v_created_by constant timestamptz := p_now - p_policy.delay;
  v_run record;
  v_span queueti.span;
  v_at integer;
  v_pieces integer := 0;
  v_bytes bigint := 0;
  v_take bigint;
  -- What is left of the request in turn.
  v_turn integer := 1;
  v_request queueti.claim_request := p_requests[1];
  v_is_empty boolean := true;
  -- Of the partition in turn.
  v_taken integer;
  v_closed boolean;
  v_leased_until timestamptz;
  v_skipped_partitions bigint[];
  v_skipped_offsets int8multirange[];
  v_expired_partitions bigint[];
  v_expired_runs int8range[];
  v_expired record;
BEGIN
  messages := 0;
  FOR v_run IN
    WITH RECURSIVE walk AS (
      SELECT ordinality::integer AS at, 'start' AS verdict, first_offset - 1 AS first, first_offset - 1 AS last, 0 AS size,
        NULL::timestamptz AS created_at, room::bigint, 0::bigint AS bytes, 0 AS skips,
        partition_id, last_offset AS upto, not_before, unread
      FROM unnest(p_spans) WITH ORDINALITY
      UNION ALL
      SELECT at, verdict, first, last, size, created_at, room - taken, bytes + size * taken, skips + (taken = 0)::integer,
        partition_id, upto, not_before, unread
      FROM (
        SELECT *, CASE WHEN verdict = 'deliver' THEN last - first + 1 ELSE 0 END AS taken FROM (
          SELECT w.at, w.room, w.bytes, w.skips, w.partition_id, w.upto, w.not_before, w.unread, k.created_at, k.size, k.verdict, k.first,
            CASE WHEN k.verdict <> 'deliver' THEN least(k.last, k.reach) ELSE least(k.reach, k.first + w.room - 1, (
              -- The run goes on for as long as the packs have nothing special about them.
              SELECT first_offset - 1 FROM queueti.packs
              WHERE k.last < k.reach AND topic_id = p_topic AND partition_id = w.partition_id
                AND last_offset > k.last AND last_offset < least(k.reach, k.first + w.room) + 64
                AND (greatest(largest, c_small) <> k.size OR expires_at <= p_now OR only_group_id IS NOT NULL OR created_at > v_created_by)
              ORDER BY last_offset LIMIT 1)) END AS last
          FROM walk w, LATERAL (
            SELECT coalesce(first, w.last + 1) AS first, pack.last_offset AS last, created_at, greatest(largest, c_small) AS size,
              least(w.upto, CASE WHEN mark.first_offset > first THEN mark.first_offset - 1 ELSE mark.last_offset END) AS reach,
              CASE WHEN first IS NULL THEN 'gap'
                -- History is delivered whatever its age.
                WHEN expires_at <= p_now AND (mark.first_offset <= first AND mark.state = 'complete') IS NOT TRUE THEN 'expired'
                WHEN only_group_id <> p_group OR created_at < w.not_before THEN 'skip'
                WHEN w.unread AND created_at > v_created_by THEN 'early'
                ELSE 'deliver' END AS verdict
            FROM (SELECT) one LEFT JOIN (
              SELECT greatest(first_offset, w.last + 1) AS first, last_offset, created_at, expires_at, largest, only_group_id
              FROM queueti.packs WHERE topic_id = p_topic AND partition_id = w.partition_id AND last_offset > w.last
              ORDER BY last_offset LIMIT 1) pack ON first <= w.upto
            -- A run ends where the ledger next says something else, as at a gap.
            LEFT JOIN LATERAL (
              SELECT first_offset, last_offset, state FROM queueti.ledgers
              WHERE (pack.last_offset < w.upto OR expires_at <= p_now) AND topic_id = p_topic AND partition_id = w.partition_id AND last_offset >= first
              ORDER BY last_offset LIMIT 1) mark ON true
            OFFSET 0) k
          WHERE w.last < w.upto AND w.room > 0 AND w.verdict <> 'early' AND w.bytes < c_statement_bytes AND w.skips < c_skipped_packs_max
          OFFSET 0) step) counted
    )
    SELECT at, verdict, first, last, size, created_at, partition_id FROM walk ORDER BY at, first
  LOOP
    IF v_run.verdict = 'start' THEN
      IF v_run.partition_id = v_span.partition_id THEN
        v_closed := v_closed OR reached[v_at] <= v_span.last_offset;
      ELSE
        v_closed := false;
        v_taken := 0;
        v_leased_until := NULL;
      END IF;
      v_at := v_run.at;
      v_span := p_spans[v_at];
      reached[v_at] := v_span.first_offset;
      skipped_to[v_at] := v_span.first_offset;
      leased_until[v_at] := v_leased_until;
      CONTINUE;
    END IF;
    CONTINUE WHEN v_closed;

    IF v_run.verdict = 'early' THEN
      delayed_until[v_at] := v_run.created_at + p_policy.delay;
      CONTINUE;
    ELSIF v_run.verdict <> 'deliver' THEN
      reached[v_at] := v_run.last + 1;
      -- A new group that steps over expired messages has missed them, so its start stays before them.
      IF v_taken = 0 AND (v_span.not_before IS NOT NULL
        OR (v_run.verdict <> 'expired' AND v_expired_partitions[cardinality(v_expired_partitions)] IS DISTINCT FROM v_run.partition_id))
      THEN
        skipped_to[v_at] := reached[v_at];
      END IF;
      CONTINUE WHEN v_run.verdict = 'gap';
      v_skipped_partitions := array_append(v_skipped_partitions, v_run.partition_id);
      v_skipped_offsets := array_append(v_skipped_offsets, multirange(int8range(v_run.first, v_run.last + 1)));
      IF v_run.verdict = 'expired' THEN
        v_expired_partitions := array_append(v_expired_partitions, v_run.partition_id);
        v_expired_runs := array_append(v_expired_runs, int8range(v_run.first, v_run.last + 1));
      END IF;
      CONTINUE;
    END IF;

    v_run.size := v_run.size + v_span.overhead;
    WHILE v_run.first <= v_run.last AND NOT v_closed LOOP
      -- A request's first message fits whatever its size.
      v_take := least(v_run.last - v_run.first + 1, v_request.messages, p_allowed - messages,
        greatest(v_request.bytes / v_run.size, v_is_empty::integer),
        CASE WHEN v_span.exclusive THEN v_request.per_partition_max - v_taken END,
        CASE WHEN v_taken = 0 AND v_request.partitions_max = 0 THEN 0 END);
      IF v_take <= 0 THEN
        v_closed := v_turn = cardinality(p_requests) OR messages = p_allowed OR v_bytes >= c_statement_bytes
          OR (v_span.exclusive AND v_taken > 0);
        CONTINUE WHEN v_closed;
        v_turn := v_turn + 1;
        v_request := p_requests[v_turn];
        v_is_empty := true;
        CONTINUE;
      END IF;

      IF requests[v_pieces] = v_turn AND spans[v_pieces] = v_at AND upper(runs[v_pieces]) = v_run.first THEN
        runs[v_pieces] := int8range(lower(runs[v_pieces]), v_run.first + v_take);
      ELSE
        v_pieces := v_pieces + 1;
        requests[v_pieces] := v_turn;
        spans[v_pieces] := v_at;
        runs[v_pieces] := int8range(v_run.first, v_run.first + v_take);
        receipts[v_pieces] := v_request.receipt;
        ends[v_pieces] := p_now + coalesce(v_request.lease_ms, p_policy.lease_ms) * interval '1 millisecond';
        v_leased_until := least(v_leased_until, ends[v_pieces]);
        leased_until[v_at] := v_leased_until;
        IF v_taken = 0 THEN
          skipped_to[v_at] := v_run.first;
          v_request.partitions_max := v_request.partitions_max - 1;
        END IF;
      END IF;
      v_run.first := v_run.first + v_take;
      reached[v_at] := v_run.first;
      v_taken := v_taken + v_take;
      messages := messages + v_take;
      v_bytes := v_bytes + v_take * v_run.size;
      v_request.messages := CASE WHEN v_span.suspect THEN 0 ELSE v_request.messages - v_take END;
      v_request.bytes := v_request.bytes - v_take * v_run.size;
      v_is_empty := false;
    END LOOP;
  END LOOP;

  filled := v_turn = cardinality(p_requests) AND v_request.messages = 0;
  IF v_skipped_partitions IS NOT NULL THEN
    FOR v_expired IN SELECT id, range_agg(run) AS offsets FROM unnest(v_expired_partitions, v_expired_runs) skipped (id, run) GROUP BY id LOOP
      PERFORM queueti.note_settled_in_time(p_topic, v_expired.id, v_expired.offsets, p_group);
      -- So that they do not pass for acked.
      INSERT INTO queueti.expiries (topic_id, partition_id, offsets) VALUES (p_topic, v_expired.id, v_expired.offsets);
    END LOOP;
    PERFORM queueti.note_to_reap(p_topic, v_skipped_partitions, v_skipped_offsets);
  END IF;
END $$;
