-- gather_spans for a topic with priorities: it goes through the bands from the highest down. Named partitions, unless
-- p_only_default, stand with the middle band.
--
-- For every 19 p_overtakes it keeps one place for the lower band that has waited longest. `ahead` lists the partitions
-- above that band. Of bands that one claim served, the lowest counts as waiting longest: the others may get theirs anyway.
CREATE OR REPLACE FUNCTION queueti.gather_bands(
  p_topic integer, p_policy record, p_group integer, p_only_default boolean, p_exclusive boolean,
  p_requests queueti.claim_request[], p_allowed integer, p_overtakes integer, p_now timestamptz,
  OUT spans queueti.span[], OUT exhausted boolean, OUT has_locked boolean, OUT ahead bigint[]
) LANGUAGE plpgsql AS $$
DECLARE
  c_middle constant integer := 3;
  c_skipped_packs constant integer := 16;
  v_bands constant bigint[] := queueti.partition_ids(p_topic, 'Default');
  v_others constant bigint[] := array_remove(v_bands, v_bands[c_middle]);
  v_left integer := least(p_allowed, (SELECT sum(messages) FROM unnest(p_requests)));
  v_kept integer := least(v_left, p_overtakes / 19);
  v_ready integer[];
  v_waiting integer;
  v_band integer;
  v_gathered record;
BEGIN
  exhausted := false;
  has_locked := false;
  SELECT array_agg(band ORDER BY band), (array_agg(band ORDER BY ready_at, band DESC) FILTER (WHERE band > highest))[1] INTO v_ready, v_waiting
  FROM (
    SELECT band, ready_at, min(band) OVER () AS highest FROM (
      SELECT band, CASE WHEN band = c_middle AND NOT p_only_default THEN (
          SELECT ready_at FROM queueti.cursors
          WHERE topic_id = p_topic AND group_id = p_group AND ready_at <= p_now AND partition_id <> ALL (v_others) ORDER BY ready_at LIMIT 1)
        ELSE (SELECT ready_at FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = v_bands[band] AND group_id = p_group)
        END AS ready_at
      FROM generate_subscripts(v_bands, 1) band OFFSET 0) bands
    WHERE ready_at <= p_now) ready;
  IF (p_requests[1]).partitions_max = 1 THEN
    -- Such a request cannot be shared between bands.
    v_kept := v_kept - v_kept % least(v_left, (p_requests[1]).messages);
  END IF;

  FOREACH v_band IN ARRAY coalesce(v_ready, '{}') LOOP
    v_kept := CASE WHEN v_band < v_waiting THEN v_kept ELSE 0 END;
    CONTINUE WHEN v_left <= v_kept;
    v_gathered := queueti.gather_spans(p_topic, p_policy, p_group, CASE WHEN v_band <> c_middle OR p_only_default THEN v_bands[v_band] END,
      v_others, p_exclusive, p_requests, v_left - v_kept, p_now);
    exhausted := exhausted OR v_gathered.exhausted;
    has_locked := has_locked OR v_gathered.has_locked;
    IF (v_gathered.spans[1]).suspect THEN
      spans := v_gathered.spans || spans;
      EXIT;
    END IF;
    spans := spans || v_gathered.spans;
    IF v_band < v_ready[cardinality(v_ready)] THEN
      -- `offered` counts offsets. The places of those with nothing to deliver go to the lower bands.
      SELECT v_left - least(v_gathered.offered, coalesce(sum(least(s.room, stored.messages)), 0)) INTO v_left
      FROM unnest(v_gathered.spans) s, LATERAL (
        SELECT coalesce(sum(least(last_offset, s.last_offset) - greatest(first_offset, s.first_offset) + 1), 0) AS messages FROM (
          SELECT first_offset, last_offset, expires_at, only_group_id FROM queueti.packs
          WHERE topic_id = p_topic AND partition_id = s.partition_id AND last_offset >= s.first_offset
          ORDER BY last_offset LIMIT greatest(s.room, 0) + c_skipped_packs) k
        WHERE first_offset <= s.last_offset AND (expires_at <= p_now OR only_group_id <> p_group) IS NOT TRUE) stored;
    END IF;
    IF v_band < v_waiting THEN
      ahead := ahead || ARRAY(SELECT partition_id FROM unnest(v_gathered.spans));
    END IF;
  END LOOP;
END $$;
