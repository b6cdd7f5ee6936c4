-- Of the offsets that a claim stepped over, records the expired ones, so that they do not pass for acked.
CREATE OR REPLACE FUNCTION queueti.note_expiries(
  p_topic integer, p_partition bigint, p_stepped_over int8multirange, p_now timestamptz
) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  INSERT INTO queueti.expiries (topic_id, partition_id, offsets)
  SELECT p_topic, p_partition, range_agg(int8range(log_offset, log_offset + 1))
  FROM queueti.messages_in(p_topic, p_partition, p_stepped_over) WHERE expires_at <= p_now
  HAVING count(*) > 0;
END $$;
