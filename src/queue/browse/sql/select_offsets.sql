-- The offsets that match a filter (see selection.ts), for up to p_take partitions: those after p_after in
-- id order or, if it is null, the ones last appended to. `examined` is a measure of the work done.
CREATE OR REPLACE FUNCTION queueti.select_offsets(p_filter jsonb, p_take integer, p_after bigint)
RETURNS TABLE (topic_id integer, partition_id bigint, last_append_at timestamptz, offsets int8multirange, examined bigint)
LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_is_named boolean := p_filter ?| '{key,ids,transactionId}';
  v_statuses text[] := ARRAY(SELECT jsonb_array_elements_text(p_filter -> 'statuses'));
  v_partition text := p_filter ->> 'partition';
  v_group text := p_filter ->> 'group';
  v_origins jsonb[] := nullif(ARRAY(SELECT jsonb_array_elements(p_filter -> 'origins')), '{}');
  v_from timestamptz := to_timestamp(0) + (p_filter ->> 'fromMs')::bigint * interval '1 millisecond';
  v_to timestamptz := to_timestamp(0) + (p_filter ->> 'toMs')::bigint * interval '1 millisecond';
  v_topics integer[];
  v_candidates int8multirange := '{(,)}';
BEGIN
  IF p_filter ? 'topics' THEN
    v_topics := ARRAY(SELECT t.id FROM jsonb_array_elements_text(p_filter -> 'topics') wanted,
      LATERAL (SELECT id FROM queueti.topics WHERE name = wanted OFFSET 0) t GROUP BY t.id);
  ELSE
    v_topics := ARRAY(SELECT id FROM queueti.topics);
  END IF;
  -- The other statuses are rare, and leave a mark that spares deriving the state of every partition.
  IF NOT v_is_named AND NOT v_statuses && '{pending,complete}' THEN
    SELECT coalesce(range_agg(int8range(partition_id, partition_id + 1)), '{}') INTO v_candidates
    FROM unnest(v_topics) wanted, LATERAL (
      SELECT partition_id FROM queueti.leases WHERE topic_id = wanted AND state IN ('held', 'exhausted', 'failed')
      UNION ALL
      SELECT unnest(partition_ids) FROM queueti.folded_leases WHERE topic_id = wanted
      UNION ALL
      SELECT partition_id FROM queueti.ledgers WHERE topic_id = wanted AND NOT isempty(expired) AND 'expired' = ANY (v_statuses)
      UNION ALL
      SELECT partition_id FROM queueti.expiries WHERE topic_id = wanted
      OFFSET 0) marked;
  END IF;

  RETURN QUERY
  SELECT topic_id, id, last_append_at,
    CASE WHEN v_origins IS NULL THEN offsets ELSE coalesce((
      SELECT range_agg(int8range(log_offset, log_offset + 1)) FROM queueti.messages_in(topic_id, id, offsets)
      WHERE ('{"error": ""}' || origin) @> ANY (v_origins)), '{}') END,
    1 + CASE WHEN v_origins IS NULL THEN 0 ELSE queueti.offsets_count(offsets) / 10 END
  FROM (
    SELECT p.topic_id, p.id, p.last_append_at, coalesce(p.named * s.offsets * multirange(int8range(0, CASE
        WHEN isempty(s.offsets) OR v_to IS NULL OR p.last_append_at < v_to THEN NULL
        ELSE queueti.offset_at_time(p.topic_id, p.id, v_to) END)) * multirange(int8range(CASE
        WHEN NOT isempty(s.offsets) AND v_from IS NOT NULL THEN queueti.offset_at_time(p.topic_id, p.id, v_from) END,
        NULL)), '{}') AS offsets
    FROM (
      SELECT * FROM (
        SELECT p.*, n.offsets AS named FROM queueti.named_offsets(p_filter) n,
          LATERAL (SELECT * FROM queueti.partitions WHERE topic_id = n.topic_id AND id = n.partition_id OFFSET 0) p
        WHERE v_is_named AND n.topic_id = ANY (v_topics)
        UNION ALL
        SELECT p.*, '{(,)}' FROM unnest(v_topics) wanted,
          LATERAL (SELECT * FROM queueti.partitions WHERE topic_id = wanted OFFSET 0) p
        WHERE NOT v_is_named
      ) scope
      WHERE head > 0 AND id > coalesce(p_after, 0) AND v_candidates @> id AND coalesce(name = v_partition, true)
        AND coalesce(last_append_at >= v_from, true)
      ORDER BY CASE WHEN p_after IS NOT NULL THEN id END, last_append_at DESC, id DESC LIMIT p_take
    ) p
    LEFT JOIN LATERAL (
      SELECT id FROM queueti.consumer_groups WHERE v_group IS NOT NULL AND topic_id = p.topic_id AND name = v_group
      OFFSET 0) g ON true
    LEFT JOIN queueti.offsets_with_status(
      p.topic_id, p.id, CASE WHEN v_group IS NOT NULL THEN coalesce(g.id, 0) END, v_statuses) s ON true
    OFFSET 0
  ) selected;
END $$;
