-- What follows from acks that have been taken out of their leases: a partition, a set and its failed attempts for each.
CREATE OR REPLACE FUNCTION queueti.record_acks(
  p_topic integer, p_group integer, p_partitions bigint[], p_offsets int8multirange[], p_attempts integer[], p_now timestamptz,
  p_values queueti.result_value[] DEFAULT NULL
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_replayable boolean;
  v_result_seconds integer;
BEGIN
  SELECT replayable, result_ttl_seconds INTO v_replayable, v_result_seconds FROM queueti.topics WHERE id = p_topic;
  IF v_result_seconds > 0 THEN
    PERFORM queueti.record_results(p_topic, make_interval(secs => v_result_seconds), p_group, p_partitions, p_offsets, p_values, NULL, p_now);
  END IF;
  IF v_replayable THEN
    INSERT INTO queueti.acks (topic_id, partition_id, first_offset, last_offset, attempts, acked_at)
    SELECT p_topic, partition_id, lower(run), upper(run) - 1, attempts, p_now
    FROM unnest(p_partitions, p_offsets, p_attempts) ack (partition_id, offsets, attempts), unnest(offsets) run;
  END IF;
  PERFORM queueti.note_to_reap(p_topic, p_partitions, p_offsets);
END $$;
