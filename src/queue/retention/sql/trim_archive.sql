-- Forgets up to p_limit of a topic's oldest acks from before a time. `released` counts the messages that
-- thereby leave the archive; the completion reaper deletes them unless retention wants them.
CREATE OR REPLACE FUNCTION queueti.trim_archive(
  p_topic integer, p_before timestamptz, p_limit integer, OUT forgotten bigint, OUT released bigint
) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_partitions bigint[];
  v_offsets int8multirange[];
BEGIN
  PERFORM queueti.lock_topic(p_topic, 'completion');
  WITH deleted AS (
    DELETE FROM queueti.acks WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(
      SELECT ctid FROM queueti.acks WHERE topic_id = p_topic AND acked_at < p_before ORDER BY acked_at LIMIT p_limit))
    RETURNING partition_id, int8range(first_offset, last_offset + 1) AS run
  )
  SELECT coalesce(sum(count), 0), array_agg(partition_id), array_agg(offsets) INTO forgotten, v_partitions, v_offsets
  FROM (SELECT partition_id, range_agg(run) AS offsets, count(*) FROM deleted GROUP BY partition_id) by_partition;

  v_offsets := ARRAY(
    SELECT gone.offsets - coalesce((
      SELECT range_agg(int8range(first_offset, last_offset + 1)) FROM queueti.acks
      WHERE topic_id = p_topic AND partition_id = gone.partition_id AND first_offset < upper(gone.offsets)), '{}')
    FROM unnest(v_partitions, v_offsets) gone (partition_id, offsets));
  SELECT coalesce(sum(queueti.offsets_count(complete)), 0) INTO released FROM queueti.partition_state(p_topic, v_partitions, v_offsets);
  PERFORM queueti.note_to_reap(p_topic, v_partitions);
END $$;
