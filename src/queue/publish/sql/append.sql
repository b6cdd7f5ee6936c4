-- Appends packs to some partitions of a topic, which come in lock order. With p_verbatim, as for copies, ids and keys
-- mean nothing and no limit applies. With p_patience_ms it gives up on a lock after that long. With p_accepted, for
-- messages out of staging, the depth limit refuses nothing.
--
-- It writes nothing, and says why, if a partition is `missing`, a payload should have been encrypted (`unsealed`), or
-- some transaction ids are `known` or `staged`. Otherwise it gives each pack's first offset and time.
CREATE OR REPLACE FUNCTION queueti.append(
  p_topic integer, p_defaults jsonb, p_partitions bigint[], p_packs queueti.new_pack[], p_verbatim boolean, p_patience_ms integer,
  p_accepted boolean DEFAULT false
) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_policy constant record := queueti.policy_of(p_topic, p_defaults);
  v_now timestamptz;
  v_has record;
  v_known json;
  v_pack queueti.new_pack;
  v_old record;
  v_added integer := 0;
  v_bands bigint[];
  -- Messages whose keys come again with another priority.
  v_left_bands bigint[];
  v_left_offsets bigint[];
  v_left record;
  -- For each partition.
  v_rows tid[];
  v_heads bigint[];
  v_last_times timestamptz[];
  v_earliest_expiries timestamptz[];
  v_any_checked boolean;
  v_any_banded boolean;
  -- For each pack.
  v_at integer := 0;
  v_offsets bigint[];
  v_times timestamptz[];
  v_times_ms bigint[];
  v_expiries timestamptz[];
  v_has_stored_key boolean[];
  v_overwrote boolean[];
  v_sleepers tid[];
BEGIN
  IF p_patience_ms IS NOT NULL THEN
    PERFORM set_config('lock_timeout', p_patience_ms::text, true);
  END IF;
  IF v_policy.max_depth IS NOT NULL AND NOT p_verbatim THEN
    PERFORM queueti.start_counting_depth(p_topic);
  END IF;
  -- New ids can go straight into the unique index. Those that an upsert or an alias may repeat are `checked` first.
  SELECT bool_or((k).cipher_key_id IS NULL) AS plain_text, bool_or((k).key IS NOT NULL) AS keys,
    bool_or((k).transaction_ids IS NOT NULL OR (k).aliases IS NOT NULL) AS ids,
    p_verbatim OR bool_or((k).key IS NOT NULL OR (k).aliases IS NOT NULL) AS checked,
    NOT p_verbatim AND bool_or((k).key IS NOT NULL OR (k).transaction_ids IS NOT NULL) AS names
  INTO v_has FROM (SELECT unnest(p_packs) AS k) packs;
  IF v_policy.banded AND v_has.names THEN
    v_bands := queueti.lock_bands(p_topic, p_partitions, v_has.keys);
  END IF;
  IF v_has.keys AND NOT p_verbatim THEN
    PERFORM queueti.lock_topic(p_topic, 'cursors');
  END IF;

  -- The row locks last until commit, so offsets become visible in order and no cursor can pass one.
  SELECT array_agg(p.ctid), array_agg(p.head), array_agg(p.last_append_at), array_agg(p.earliest_expiry), bool_or(p.checked_ids),
    bool_or(p.banded)
  INTO v_rows, v_heads, v_last_times, v_earliest_expiries, v_any_checked, v_any_banded
  FROM unnest(p_partitions) wanted LEFT JOIN LATERAL (
    SELECT ctid, head, last_append_at, earliest_expiry, checked_ids, banded FROM queueti.partitions
    WHERE topic_id = p_topic AND id BETWEEN wanted AND wanted ORDER BY id DESC LIMIT 1 FOR NO KEY UPDATE) p ON true;
  IF array_position(v_rows, NULL) IS NOT NULL THEN
    RETURN json_build_object('missing', array_positions(v_rows, NULL));
  ELSIF v_any_banded AND v_has.names AND v_bands IS NULL THEN
    -- The bands were made after the policy was read.
    v_bands := queueti.lock_bands(p_topic, p_partitions, v_has.keys);
  END IF;
  v_now := clock_timestamp();

  IF NOT p_verbatim THEN
    IF v_policy.encrypted AND v_has.plain_text THEN
      RETURN '{"unsealed": true}';
    ELSIF v_has.ids AND (v_has.checked OR v_any_checked OR v_any_banded) THEN
      v_known := queueti.known_ids(p_topic, p_partitions, v_bands, p_packs, v_has.checked OR v_any_banded);
      IF v_known IS NOT NULL THEN
        RETURN v_known;
      END IF;
    END IF;
    IF v_has.ids THEN
      v_known := queueti.ids_in_staging(p_topic, p_partitions, p_packs);
      IF v_known IS NOT NULL THEN
        RETURN v_known;
      END IF;
    END IF;
    IF v_has.keys THEN
      PERFORM queueti.lock_partitions(p_topic, '{}', NULL, p_partitions || v_bands);
      v_has_stored_key := queueti.stored_keys(p_topic, p_partitions, v_bands, p_packs);
    END IF;
  END IF;

  FOREACH v_pack IN ARRAY p_packs LOOP
    v_at := v_at + 1;
    v_expiries[v_at] := nullif(coalesce(v_pack.expires_at, v_now + coalesce(v_policy.delay, '0') + v_policy.ttl), 'infinity');
    v_earliest_expiries[v_pack.slot] := least(v_earliest_expiries[v_pack.slot], v_expiries[v_at]);
    v_overwrote[v_at] := false;
    IF v_has_stored_key[v_at] THEN
      v_old := queueti.overwrite(p_topic, v_policy, p_partitions[v_pack.slot], v_bands, v_pack, v_expiries[v_at]);
      v_overwrote[v_at] := coalesce(v_old.partition_id = p_partitions[v_pack.slot], false);
      IF v_old.partition_id <> p_partitions[v_pack.slot] THEN
        v_left_bands := array_append(v_left_bands, v_old.partition_id);
        v_left_offsets := array_append(v_left_offsets, v_old.log_offset);
      END IF;
    END IF;
    IF v_overwrote[v_at] THEN
      v_offsets[v_at] := v_old.log_offset;
      v_times[v_at] := v_old.created_at;
    ELSE
      v_offsets[v_at] := v_heads[v_pack.slot] + 1;
      v_times[v_at] := greatest(v_last_times[v_pack.slot], date_trunc('milliseconds', least(v_pack.created_at, v_now)));
      v_heads[v_pack.slot] := v_heads[v_pack.slot] + v_pack.messages;
      v_last_times[v_pack.slot] := v_times[v_at];
      v_added := v_added + v_pack.messages;
    END IF;
    v_times_ms[v_at] := queueti.epoch_ms(v_times[v_at]);
  END LOOP;

  WHILE v_has.ids AND NOT queueti.remember_ids(p_topic, p_partitions, p_packs, v_offsets, v_times, v_has.checked) LOOP
    -- The unique index has refused one. Without keys, nothing has been written so far.
    v_known := queueti.known_ids(p_topic, p_partitions, v_bands, p_packs, true);
    IF v_known IS NOT NULL THEN
      RETURN v_known;
    END IF;
    v_has.checked := true;
  END LOOP;

  INSERT INTO queueti.packs (topic_id, partition_id, first_offset, last_offset, created_at, expires_at, largest, bounds,
    payloads, metadata, transaction_ids, trace_ids, key, producer, cipher_key_id, only_group_id, origin)
  SELECT p_topic, p_partitions[(k).slot], v_offsets[at], v_offsets[at] + (k).messages - 1, v_times[at], v_expiries[at],
    (k).largest, (k).bounds, (k).payloads, (k).metadata, (k).transaction_ids, (k).trace_ids, (k).key, (k).producer,
    (k).cipher_key_id, (k).only_group_id, (k).origin::jsonb
  FROM (SELECT unnest(p_packs) AS k, generate_series(1, v_at) AS at) packs WHERE NOT v_overwrote[at];

  UPDATE queueti.partitions p
  SET head = locked.head, last_append_at = locked.last_append_at, earliest_expiry = locked.earliest_expiry,
    checked_ids = p.checked_ids OR (v_has.ids AND v_has.checked),
    visit_at = least(p.visit_at,
      v_now + least(v_policy.dedupe_window, v_policy.retention, v_policy.max_wait, v_policy.complete_retention))
  FROM unnest(v_rows, v_heads, v_last_times, v_earliest_expiries) locked (tid, head, last_append_at, earliest_expiry)
  WHERE p.topic_id = p_topic::numeric AND p.ctid = locked.tid;

  SELECT array_agg(c.ctid) INTO v_sleepers FROM unnest(p_partitions) appended, LATERAL (
    SELECT ctid FROM queueti.cursors
    WHERE topic_id = p_topic AND partition_id = appended AND blocked_until IS NULL AND coalesce(ready_at > v_now, true)
    ORDER BY group_id FOR UPDATE) c;
  IF v_sleepers IS NOT NULL THEN
    UPDATE queueti.cursors SET ready_at = v_now WHERE topic_id = p_topic::numeric AND ctid = ANY (v_sleepers);
  END IF;

  IF v_left_bands IS NOT NULL THEN
    FOR v_left IN
      SELECT id, range_agg(int8range(at, at + 1)) AS offsets FROM unnest(v_left_bands, v_left_offsets) replaced (id, at) GROUP BY id
    LOOP
      PERFORM queueti.withdraw(p_topic, v_left.id, v_left.offsets, NULL);
      PERFORM queueti.delete_messages(p_topic, ARRAY[v_left.id], ARRAY[v_left.offsets], v_policy.dedupe_window);
    END LOOP;
  END IF;
  IF v_has.keys AND NOT (p_verbatim OR p_accepted) THEN
    PERFORM queueti.drop_overtaken(p_topic, p_partitions, p_packs, v_offsets, v_times);
  END IF;

  IF v_added > 0 THEN
    PERFORM queueti.add_depth(p_topic, v_added, CASE WHEN NOT (p_verbatim OR p_accepted) THEN v_policy.max_depth END);
  END IF;
  RETURN json_build_object('offsets', v_offsets, 'createdAtMs', v_times_ms, 'overwrote', v_overwrote,
    'woke', v_sleepers IS NOT NULL OR v_left_bands IS NOT NULL);
END $$;
