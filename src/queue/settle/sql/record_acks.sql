-- What follows from acks that have been taken out of their leases: a partition, a set and its failed attempts for each.
CREATE OR REPLACE FUNCTION queueti.record_acks(
  p_topic integer, p_partitions bigint[], p_offsets int8multirange[], p_attempts integer[], p_now timestamptz
) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  IF (SELECT replayable FROM queueti.topics WHERE id = p_topic) THEN
    INSERT INTO queueti.acks (topic_id, partition_id, first_offset, last_offset, attempts, acked_at)
    SELECT p_topic, partition_id, lower(run), upper(run) - 1, attempts, p_now
    FROM unnest(p_partitions, p_offsets, p_attempts) ack (partition_id, offsets, attempts), unnest(offsets) run;
  END IF;
  PERFORM queueti.note_to_reap(p_topic, p_partitions, p_offsets);
END $$;
