-- One page of the messages that match a filter. Newest first, it looks at the partitions that were last
-- appended to, and at more only while the others could hold something newer.
CREATE OR REPLACE FUNCTION queueti.page_of_offsets(
  p_filter jsonb, p_descending boolean, p_limit integer, p_skip bigint,
  OUT topics integer[], OUT partitions bigint[], OUT offsets bigint[]
) LANGUAGE plpgsql STABLE AS $$
DECLARE
  v_take integer := CASE WHEN p_descending THEN least(2 * (p_skip + p_limit) + 100, 1000000) END;
  v_selected record;
  v_times timestamptz[];
BEGIN
  LOOP
    SELECT count(*) AS examined, array_agg(topic_id) AS topics, array_agg(partition_id) AS partitions,
      array_agg(s.offsets) AS offsets, min(ARRAY[queueti.epoch_ms(last_append_at), partition_id]) AS frontier
    INTO v_selected FROM queueti.select_offsets(p_filter, v_take, NULL) s;
    SELECT array_agg(topic_id), array_agg(partition_id), array_agg(log_offset), array_agg(created_at)
    INTO topics, partitions, offsets, v_times
    FROM queueti.merge_by_time(v_selected.topics, v_selected.partitions, v_selected.offsets, p_descending, p_limit, p_skip);
    EXIT WHEN v_take IS NULL OR v_selected.examined < v_take
      OR (cardinality(offsets) = p_limit AND ARRAY[queueti.epoch_ms(v_times[p_limit]), partitions[p_limit]] >= v_selected.frontier);
    v_take := v_take * 16;
  END LOOP;
END $$;
