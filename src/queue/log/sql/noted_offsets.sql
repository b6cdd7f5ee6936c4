-- Joins what note_to_reap has noted into one set for each partition: in the given rows, or else in all.
CREATE OR REPLACE FUNCTION queueti.noted_offsets(
  p_topic integer, p_notes bigint[] DEFAULT NULL, OUT partitions bigint[], OUT offsets int8multirange[]
) LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_column
BEGIN
  p_notes := coalesce(p_notes, ARRAY(SELECT id FROM queueti.to_reap WHERE topic_id = p_topic));
  SELECT array_agg(id), array_agg(runs) INTO noted_offsets.partitions, noted_offsets.offsets FROM (
    SELECT id, range_agg(run) AS runs FROM (
      SELECT id, unnest(coalesce(noted, '{[1,)}')) AS run FROM unnest(p_notes) note, LATERAL (
        SELECT unnest(partition_ids) AS id, unnest(offsets) AS noted FROM queueti.to_reap WHERE topic_id = p_topic AND id = note
      ) entries) runs
    GROUP BY id ORDER BY id) by_partition;
END $$;
