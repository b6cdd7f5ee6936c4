-- One page of some partitions' offsets, merged by creation time, partition and offset.
--
-- It reads only the rows near the page. Each partition is sampled at a stride; once the samples are in
-- order, they tell to within a stride where the page starts and ends in each partition.
CREATE OR REPLACE FUNCTION queueti.merge_by_time(
  p_topics integer[], p_partitions bigint[], p_offsets int8multirange[], p_descending boolean, p_limit integer, p_skip bigint
) RETURNS TABLE (topic_id integer, partition_id bigint, log_offset bigint, created_at timestamptz)
LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_sign integer := CASE WHEN p_descending THEN -1 ELSE 1 END;
  v_reach bigint := p_skip + p_limit;
  v_stride bigint := ceil(sqrt(greatest(v_reach, 1)));
BEGIN
  RETURN QUERY
  WITH sources AS MATERIALIZED (
    SELECT topic_id, partition_id, queueti.leading_offsets(offsets, v_reach, p_descending) AS offsets
    FROM (
      SELECT source.* FROM unnest(p_topics, p_partitions, p_offsets) source (topic_id, partition_id, offsets),
        queueti.pack_from(topic_id, partition_id, CASE WHEN p_descending THEN upper(offsets) - 1 ELSE lower(offsets) END)
      WHERE NOT isempty(offsets)
      ORDER BY v_sign * queueti.epoch_ms(created_at), v_sign * partition_id LIMIT v_reach
    ) leaders
  ), samples AS (
    SELECT partition_id, row_number() OVER (ORDER BY v_sign * queueti.epoch_ms(created_at), v_sign * partition_id, depth) AS rank
    FROM sources, generate_series(v_stride, queueti.offsets_count(offsets), v_stride) depth,
      queueti.leading_offsets(offsets, depth, p_descending) upto,
      queueti.pack_from(topic_id, partition_id, CASE WHEN p_descending THEN lower(upto) ELSE upper(upto) - 1 END)
  ), bounds AS MATERIALIZED (
    SELECT partition_id, v_stride * count(*) FILTER (WHERE rank <= p_skip / v_stride - (SELECT count(*) FROM sources)) AS skipped,
      v_stride * (1 + count(*) FILTER (WHERE rank <= v_reach / v_stride + 1)) AS reached,
      max(topic_id) AS topic_id, (array_agg(offsets) FILTER (WHERE rank IS NULL))[1] AS offsets
    FROM (
      SELECT partition_id, rank, NULL::integer AS topic_id, NULL::int8multirange AS offsets FROM samples
      UNION ALL
      SELECT partition_id, NULL, topic_id, offsets FROM sources
    ) marks
    GROUP BY partition_id
  )
  SELECT b.topic_id, b.partition_id, m.log_offset, m.created_at
  FROM bounds b, queueti.messages_in(b.topic_id, b.partition_id,
    queueti.leading_offsets(b.offsets, b.reached, p_descending) - queueti.leading_offsets(b.offsets, b.skipped, p_descending)) m
  ORDER BY v_sign * queueti.epoch_ms(m.created_at), v_sign * b.partition_id, v_sign * m.log_offset
  LIMIT p_limit OFFSET p_skip - (SELECT coalesce(sum(skipped), 0) FROM bounds);
END $$;
