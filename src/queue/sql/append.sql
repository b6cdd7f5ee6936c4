-- Appends a batch to any number of partitions.
--
-- p_*: the partitions, in lock order. s_*: segments, which are runs of packs for one partition (s_slots)
-- with one time, TTL and producer; segment n is packs s_starts[n] to s_starts[n + 1] - 1. A segment with an
-- upsert key has one message. a_*: further transaction ids to remember for a segment.
-- k_*: the packs; pack n is messages k_starts[n] to k_starts[n + 1] - 1, and bytes k_ends[n] + 1 to
-- k_ends[n + 1] of k_payloads. k_bounds has the `bounds` of every pack, even of one message.
-- m_*: the messages. Bits 1, 2 and 4 of k_columns say in which of these three arrays a pack has any value.
--
-- If any transaction id is known it writes nothing and reports them, for the caller to leave out. A plain append
-- expects none, and starts again with p_clashed if the unique index refuses one.
CREATE OR REPLACE FUNCTION queueti.append(
  p_topics integer[], p_partitions bigint[], p_dedupe boolean,
  s_slots integer[], s_starts integer[], s_ttls_ms bigint[], s_created timestamptz[], s_upsert_keys text[],
  s_producers text[], a_segments integer[], a_ids text[],
  k_starts integer[], k_payloads bytea, k_ends integer[], k_bounds bytea, k_largest integer[], k_columns integer[],
  k_keys text[], k_cipher_key_ids text[], k_only_groups integer[], k_origins jsonb[],
  m_metadata text[], m_transaction_ids text[], m_trace_ids text[], p_clashed boolean DEFAULT false
) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_checked constant boolean := p_clashed OR NOT p_dedupe OR s_upsert_keys IS NOT NULL OR a_ids IS NOT NULL;
  v_now timestamptz;
  v_now_ms timestamptz;
  v_slot integer;
  v_pack integer;
  v_at integer;
  v_known json;
  v_old queueti.packs;
  v_tids tid[];
  v_heads bigint[];
  v_times timestamptz[];
  v_expiries timestamptz[];
  v_any_checked boolean;
  s_offsets bigint[];
  s_times timestamptz[];
  s_times_ms bigint[];
  s_expiries timestamptz[];
  s_overwrote boolean[];
BEGIN
  IF s_upsert_keys IS NOT NULL THEN
    PERFORM queueti.lock_membership(topic, false) FROM unnest(p_topics) topic;
  END IF;
  -- The row locks last until commit, so offsets become visible in order and no cursor can pass one.
  SELECT array_agg(p.ctid), array_agg(p.head), array_agg(p.last_append_at), array_agg(p.earliest_expiry),
    bool_or(p.checked_ids)
  INTO v_tids, v_heads, v_times, v_expiries, v_any_checked
  FROM generate_subscripts(p_partitions, 1) slot, LATERAL (
    SELECT ctid, head, last_append_at, earliest_expiry, checked_ids FROM queueti.partitions
    WHERE topic_id = p_topics[slot] AND id BETWEEN p_partitions[slot] AND p_partitions[slot]
    -- Backwards, as in partition_row.
    ORDER BY id DESC LIMIT 1 FOR NO KEY UPDATE) p;
  IF cardinality(v_tids) IS DISTINCT FROM cardinality(p_partitions) THEN
    RETURN '{"missing": true}';
  END IF;
  v_now := clock_timestamp();
  v_now_ms := date_trunc('milliseconds', v_now);

  IF p_dedupe AND (v_checked OR v_any_checked) AND queueti.may_know_ids(m_transaction_ids || a_ids, v_checked) THEN
    SELECT json_agg(json_build_array(given.at, known.log_offset, queueti.epoch_ms(known.created_at))) INTO v_known
    FROM (
      SELECT slot, at, m_transaction_ids[at] AS id FROM (
        SELECT s_slots[segment] AS slot,
          generate_series(k_starts[s_starts[segment]], k_starts[s_starts[segment + 1]] - 1) AS at
        FROM generate_subscripts(s_slots, 1) segment WHERE m_transaction_ids IS NOT NULL) message
      UNION ALL
      SELECT s_slots[a_segments[alias]], -alias, a_ids[alias] FROM generate_subscripts(a_ids, 1) alias
    ) given, LATERAL (SELECT * FROM queueti.ids_named(given.id, p_partitions[given.slot]) LIMIT 1) known
    WHERE given.id IS NOT NULL;
    IF v_known IS NOT NULL THEN
      RETURN json_build_object('known', v_known);
    END IF;
  END IF;

  IF s_upsert_keys IS NOT NULL THEN
    PERFORM FROM generate_subscripts(p_partitions, 1) slot, LATERAL (
      SELECT FROM queueti.cursors WHERE topic_id = p_topics[slot] AND partition_id = p_partitions[slot]
      ORDER BY group_id FOR UPDATE) locked;
  END IF;

  FOR segment IN 1..cardinality(s_slots) LOOP
    v_slot := s_slots[segment];
    s_expiries[segment] := v_now + s_ttls_ms[segment] * interval '1 millisecond';
    v_expiries[v_slot] := least(v_expiries[v_slot], s_expiries[segment]);
    s_overwrote[segment] := false;
    IF s_upsert_keys[segment] IS NOT NULL THEN
      v_old := queueti.overwritable(p_topics[v_slot], p_partitions[v_slot], s_upsert_keys[segment]);
      s_overwrote[segment] := v_old.last_offset IS NOT NULL;
    END IF;

    IF s_overwrote[segment] THEN
      v_pack := s_starts[segment];
      v_at := k_starts[v_pack];
      UPDATE queueti.packs
      SET payloads = substr(k_payloads, k_ends[v_pack] + 1, k_ends[v_pack + 1] - k_ends[v_pack]),
        largest = k_largest[v_pack], metadata = nullif(ARRAY[m_metadata[v_at]], '{NULL}'),
        transaction_ids = nullif(ARRAY[m_transaction_ids[v_at]], '{NULL}'),
        trace_ids = nullif(ARRAY[m_trace_ids[v_at]], '{NULL}'), producer = s_producers[segment],
        cipher_key_id = k_cipher_key_ids[v_pack], expires_at = s_expiries[segment]
      WHERE topic_id = v_old.topic_id AND partition_id = v_old.partition_id AND last_offset = v_old.last_offset;
      IF v_old.transaction_ids IS NOT NULL THEN
        UPDATE queueti.remembered_ids SET remembered_at = v_now WHERE ctid = ANY (ARRAY(
          SELECT tid FROM queueti.own_ids(v_old.partition_id, v_old.last_offset, v_old.transaction_ids)));
      END IF;
      -- The new id gets a window from now as well, since the row's creation time says nothing of how recent it is.
      a_segments := a_segments || segment;
      a_ids := a_ids || m_transaction_ids[v_at];
      s_offsets[segment] := v_old.last_offset;
      s_times[segment] := v_old.created_at;
    ELSE
      v_times[v_slot] := greatest(v_times[v_slot], least(date_trunc('milliseconds', s_created[segment]), v_now_ms));
      s_offsets[segment] := v_heads[v_slot] + 1;
      s_times[segment] := v_times[v_slot];
      v_heads[v_slot] := v_heads[v_slot] + k_starts[s_starts[segment + 1]] - k_starts[s_starts[segment]];
    END IF;
    s_times_ms[segment] := queueti.epoch_ms(s_times[segment]);
  END LOOP;

  IF m_transaction_ids IS NOT NULL THEN
    BEGIN
      INSERT INTO queueti.remembered_ids (topic_id, partition_id, transaction_id, log_offset, created_at, checked)
      SELECT topic_id, partition_id, m_transaction_ids[at], shift + at, created_at, v_checked FROM (
        SELECT p_topics[s_slots[segment]] AS topic_id, p_partitions[s_slots[segment]] AS partition_id,
          s_offsets[segment] - k_starts[s_starts[segment]] AS shift, s_times[segment] AS created_at,
          generate_series(k_starts[s_starts[segment]], k_starts[s_starts[segment + 1]] - 1) AS at
        FROM generate_subscripts(s_slots, 1) segment) message
      WHERE m_transaction_ids[at] IS NOT NULL;
    EXCEPTION WHEN unique_violation THEN
      -- With no upsert, nothing else has been written.
      RETURN queueti.append(p_topics, p_partitions, p_dedupe, s_slots, s_starts, s_ttls_ms, s_created, s_upsert_keys,
        s_producers, a_segments, a_ids, k_starts, k_payloads, k_ends, k_bounds, k_largest, k_columns, k_keys,
        k_cipher_key_ids, k_only_groups, k_origins, m_metadata, m_transaction_ids, m_trace_ids, true);
    END;
  END IF;

  INSERT INTO queueti.packs (topic_id, partition_id, first_offset, last_offset, created_at, expires_at, largest, bounds,
    payloads, metadata, transaction_ids, trace_ids, key, producer, cipher_key_id, only_group_id, origin)
  SELECT p_topics[s_slots[segment]], p_partitions[s_slots[segment]], shift + first_at, shift + last_at, s_times[segment],
    s_expiries[segment], k_largest[pack],
    CASE WHEN last_at > first_at THEN substr(k_bounds, 2 * (first_at + pack) - 3, 2 * (last_at - first_at + 2)) END,
    substr(k_payloads, k_ends[pack] + 1, k_ends[pack + 1] - k_ends[pack]),
    -- A slice would first copy the whole array.
    CASE WHEN k_columns[pack] & 1 > 0 THEN ARRAY(SELECT m_metadata[generate_series(first_at, last_at)]) END,
    CASE WHEN k_columns[pack] & 2 > 0 THEN ARRAY(SELECT m_transaction_ids[generate_series(first_at, last_at)]) END,
    CASE WHEN k_columns[pack] & 4 > 0 THEN ARRAY(SELECT m_trace_ids[generate_series(first_at, last_at)]) END,
    k_keys[pack], s_producers[segment], k_cipher_key_ids[pack], k_only_groups[pack], k_origins[pack]
  FROM (
    SELECT *, k_starts[pack] AS first_at, k_starts[pack + 1] - 1 AS last_at FROM (
      SELECT segment, s_offsets[segment] - k_starts[s_starts[segment]] AS shift,
        generate_series(s_starts[segment], s_starts[segment + 1] - 1) AS pack
      FROM generate_subscripts(s_slots, 1) segment WHERE NOT s_overwrote[segment]) appended
  ) spans;

  UPDATE queueti.partitions p
  SET head = v_heads[slot], last_append_at = v_times[slot], earliest_expiry = v_expiries[slot],
    checked_ids = p.checked_ids OR v_checked AND (m_transaction_ids IS NOT NULL OR a_ids IS NOT NULL)
  FROM unnest(v_tids) WITH ORDINALITY locked (tid, slot) WHERE p.ctid = locked.tid;

  IF a_ids IS NOT NULL THEN
    INSERT INTO queueti.remembered_ids (topic_id, partition_id, transaction_id, log_offset, created_at, remembered_at)
    SELECT p_topics[s_slots[segment]], p_partitions[s_slots[segment]], id, s_offsets[segment], s_times[segment], v_now
    FROM unnest(a_segments, a_ids) alias (segment, id) WHERE id IS NOT NULL;
  END IF;

  RETURN json_build_object('offsets', s_offsets, 'createdAtMs', s_times_ms, 'overwrote', s_overwrote,
    'woke', queueti.wake_appended(p_topics, p_partitions, v_now),
    'workMs', 1000 * date_part('epoch', clock_timestamp() - statement_timestamp()));
END $$;
