-- Deletes messages and records their gaps. Their transaction ids are forgotten now, or once the dedupe window is over.
-- The caller holds the completion lock, and no group owes these offsets.
CREATE OR REPLACE FUNCTION queueti.delete_messages(p_topic integer, p_partitions bigint[], p_offsets int8multirange[], p_dedupe_window interval)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_forgettable constant timestamptz := v_now - p_dedupe_window;
  v_visit_at constant timestamptz := v_now + p_dedupe_window;
  v_doomed record;
  v_cut queueti.packs[];
  v_old record;
BEGIN
  -- One entry for each run of offsets in a pack.
  SELECT array_agg(tid) AS rows, array_agg(first) AS firsts, array_agg(next) AS nexts,
    array_agg(tid) FILTER (WHERE next - first <= last_offset - first_offset) AS cut_rows,
    bool_or(has_ids AND created_at > v_forgettable) AS has_recent_ids, bool_or(has_ids AND created_at <= v_forgettable) AS has_old_ids
  INTO v_doomed
  FROM (SELECT slot, unnest(p_offsets[slot]) AS run FROM generate_subscripts(p_partitions, 1) slot) runs, LATERAL (
    SELECT ctid AS tid, first_offset, last_offset, created_at, transaction_ids IS NOT NULL AS has_ids,
      greatest(lower(run), first_offset) AS first, least(upper(run), last_offset + 1) AS next
    FROM queueti.packs
    WHERE topic_id = p_topic AND partition_id = p_partitions[slot] AND queueti.reaches(first_offset, last_offset, run) OFFSET 0) k;

  IF v_doomed.has_recent_ids THEN
    INSERT INTO queueti.spent_ids (created_at, topic_id, partition_id, first_offset, transaction_ids)
    SELECT created_at, topic_id, partition_id, first, transaction_ids[first - first_offset + 1:next - first_offset]
    FROM unnest(v_doomed.rows, v_doomed.firsts, v_doomed.nexts) doomed (tid, first, next), LATERAL (
      SELECT * FROM queueti.packs WHERE topic_id = p_topic::numeric AND ctid = doomed.tid OFFSET 0) k
    WHERE transaction_ids IS NOT NULL AND created_at > v_forgettable;
  END IF;
  IF v_doomed.has_old_ids THEN
    SELECT array_agg(partition_id) AS partitions, array_agg(log_offset) AS offsets, array_agg(transaction_ids[log_offset - first_offset + 1]) AS ids
    INTO v_old FROM unnest(v_doomed.rows, v_doomed.firsts, v_doomed.nexts) doomed (tid, first, next), LATERAL (
      SELECT * FROM queueti.packs WHERE topic_id = p_topic::numeric AND ctid = doomed.tid OFFSET 0) k,
      generate_series(first, next - 1) log_offset
    WHERE transaction_ids IS NOT NULL AND created_at <= v_forgettable;
    PERFORM queueti.forget_ids(p_topic, v_old.partitions, v_old.offsets, v_old.ids);
  END IF;

  IF v_doomed.cut_rows IS NOT NULL THEN
    SELECT array_agg(ROW(k.*)::queueti.packs) INTO v_cut FROM queueti.packs k WHERE topic_id = p_topic::numeric AND ctid = ANY (v_doomed.cut_rows);
  END IF;
  DELETE FROM queueti.packs WHERE topic_id = p_topic::numeric AND ctid = ANY (coalesce(v_doomed.rows, '{}'));
  IF v_cut IS NOT NULL THEN
    -- What is left of a pack gets a row for each message, so no message is rewritten twice.
    INSERT INTO queueti.packs (topic_id, partition_id, first_offset, last_offset, created_at, expires_at, largest,
      payloads, metadata, transaction_ids, trace_ids, producer, cipher_key_id)
    SELECT p_topic, partition_id, first_offset + at - 1, first_offset + at - 1, created_at, expires_at,
      queueti.delivery_bytes(payload, metadata[at], key, transaction_ids[at]), payload, nullif(ARRAY[metadata[at]], '{NULL}'),
      nullif(ARRAY[transaction_ids[at]], '{NULL}'), nullif(ARRAY[trace_ids[at]], '{NULL}'), producer, cipher_key_id
    FROM unnest(v_cut), generate_series(1, (last_offset - first_offset)::integer + 1) at, queueti.payloads_of(payloads, bounds, at - 1, at) payload
    WHERE NOT p_offsets[array_position(p_partitions, partition_id)] @> (first_offset + at - 1);
  END IF;

  -- They may be empty now. One that is locked is in use, or gets its daily visit.
  UPDATE queueti.partitions SET visit_at = v_visit_at WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(
    SELECT p.ctid FROM unnest(p_partitions) wanted, LATERAL (
      SELECT ctid FROM queueti.partitions
      WHERE topic_id = p_topic AND id = wanted AND coalesce(visit_at > v_visit_at, true) FOR NO KEY UPDATE SKIP LOCKED) p));
  PERFORM queueti.mark_offsets(p_topic, p_partitions, p_offsets, array_fill('removed'::text, ARRAY[cardinality(p_partitions)]));
END $$;
