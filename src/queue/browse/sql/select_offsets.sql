-- The offsets that match a filter (see selection.ts), for up to p_take partitions: those after p_after in
-- id order or, if it is null, the ones last appended to. `examined` is a measure of the work done.
CREATE OR REPLACE FUNCTION queueti.select_offsets(p_filter jsonb, p_take integer, p_after bigint)
RETURNS TABLE (topic_id integer, partition_id bigint, last_append_at timestamptz, offsets int8multirange, examined bigint)
LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_statuses constant text[] := ARRAY(SELECT jsonb_array_elements_text(p_filter -> 'statuses'));
  v_names constant text[] := ARRAY(SELECT jsonb_array_elements_text(p_filter -> 'topics'));
  v_partition constant text := p_filter ->> 'partition';
  v_group constant text := p_filter ->> 'group';
  v_origins constant jsonb[] := nullif(ARRAY(SELECT jsonb_array_elements(p_filter -> 'origins')), '{}');
  v_from constant timestamptz := to_timestamp(0) + (p_filter ->> 'fromMs')::bigint * interval '1 millisecond';
  v_to constant timestamptz := to_timestamp(0) + (p_filter ->> 'toMs')::bigint * interval '1 millisecond';
  v_before_time constant timestamptz := to_timestamp(0) + (p_filter #>> '{before,createdAtMs}')::bigint * interval '1 millisecond';
  v_before_partition constant bigint := p_filter #>> '{before,partitionId}';
  v_before_offset constant bigint := p_filter #>> '{before,offset}';
  v_topics integer[];
  -- The only partitions that can match, where an index tells. Null means all.
  v_candidates bigint[];
  v_named int8multirange[];
  v_chosen record;
  v_group_id integer;
BEGIN
  IF p_filter ? 'topics' THEN
    v_topics := ARRAY(SELECT id FROM queueti.topics WHERE name = ANY (v_names));
  ELSE
    v_topics := ARRAY(SELECT id FROM queueti.topics);
  END IF;
  IF p_filter ?| '{key,ids,transactionId}' THEN
    SELECT coalesce(array_agg(partition_id), '{}'), array_agg(offsets) INTO v_candidates, v_named FROM queueti.named_offsets(p_filter);
  ELSIF p_filter ? 'partitionIds' THEN
    v_candidates := ARRAY(SELECT jsonb_array_elements(p_filter -> 'partitionIds')::bigint);
  ELSIF v_partition IS NOT NULL THEN
    v_candidates := ARRAY(SELECT unnest(queueti.partition_ids(unnest(v_topics), v_partition)));
  ELSIF NOT v_statuses && '{pending,complete}' THEN
    -- The other statuses are rare, and leave a mark that spares deriving the state of every partition.
    v_candidates := ARRAY(
      SELECT partition_id FROM queueti.leases WHERE topic_id = ANY (v_topics) AND state IN ('held', 'exhausted', 'failed')
      UNION SELECT partition_id FROM queueti.ledgers WHERE topic_id = ANY (v_topics) AND state = 'expired' AND 'expired' = ANY (v_statuses)
      UNION SELECT partition_id FROM queueti.expiries WHERE topic_id = ANY (v_topics));
  END IF;

  FOR v_chosen IN
    SELECT topic_id, array_agg(id) AS ids, array_agg(last_append_at) AS last_appends FROM (
      SELECT * FROM (
        SELECT topic_id, id, name, head, last_append_at FROM queueti.partitions
        WHERE v_candidates IS NOT NULL AND id + 0 = ANY (v_candidates) AND topic_id + 0 = ANY (v_topics)
        UNION ALL
        SELECT topic_id, id, name, head, last_append_at FROM queueti.partitions WHERE v_candidates IS NULL AND topic_id = ANY (v_topics)
        OFFSET 0
      ) scope
      WHERE head > 0 AND id > coalesce(p_after, 0) AND coalesce(name = v_partition, true) AND coalesce(last_append_at >= v_from, true)
      ORDER BY CASE WHEN p_after IS NOT NULL THEN id END, last_append_at DESC, id DESC LIMIT p_take
    ) p GROUP BY topic_id
  LOOP
    v_group_id := CASE WHEN v_group IS NOT NULL THEN coalesce(queueti.group_id(v_chosen.topic_id, v_group), 0) END;
    RETURN QUERY
    SELECT v_chosen.topic_id, id, appended_at,
      CASE WHEN v_origins IS NULL THEN offsets ELSE coalesce((
        SELECT range_agg(int8range(log_offset, log_offset + 1)) FROM queueti.origins_in(v_chosen.topic_id, id, offsets)
        WHERE ('{"error": ""}' || origin) @> ANY (v_origins)), '{}') END,
      1 + CASE WHEN v_origins IS NULL THEN 0 ELSE queueti.offsets_count(offsets) / 10 END
    FROM (
      SELECT id, appended_at, coalesce(s.offsets, '{}') * coalesce(v_named[array_position(v_candidates, id)], '{(,)}')
        * multirange(int8range(0, CASE
          WHEN NOT isempty(s.offsets) AND appended_at >= v_to THEN queueti.offset_at_time(v_chosen.topic_id, id, v_to) END))
        * multirange(int8range(0, CASE WHEN id = v_before_partition THEN v_before_offset
          WHEN NOT isempty(s.offsets) AND appended_at >= v_before_time THEN queueti.offset_at_time(v_chosen.topic_id, id,
            v_before_time + (id < v_before_partition)::integer * interval '1 millisecond') END))
        * multirange(int8range(CASE
          WHEN NOT isempty(s.offsets) AND v_from IS NOT NULL THEN queueti.offset_at_time(v_chosen.topic_id, id, v_from) END, NULL)) AS offsets
      FROM unnest(v_chosen.ids, v_chosen.last_appends) WITH ORDINALITY p (id, appended_at, slot)
      FULL JOIN queueti.offsets_with_status(v_chosen.topic_id, v_chosen.ids, v_group_id, v_statuses) s ON s.slot = p.slot
      OFFSET 0
    ) selected;
  END LOOP;
END $$;
