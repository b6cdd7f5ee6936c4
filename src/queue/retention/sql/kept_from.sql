-- The offset from which a partition's complete messages stay: for the archive, as history or for a hold. Null if none does.
CREATE OR REPLACE FUNCTION queueti.kept_from(p_topic integer, p_policy record, p_partition bigint) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  v_history_from bigint;
BEGIN
  IF p_policy.complete_retention IS NOT NULL THEN
    v_history_from := queueti.offset_at_time(p_topic, p_partition, clock_timestamp() - p_policy.complete_retention);
  ELSIF p_policy.keeps_complete THEN
    RETURN 1;
  END IF;
  RETURN least(v_history_from,
    (SELECT first_offset FROM queueti.acks WHERE topic_id = p_topic AND partition_id = p_partition ORDER BY first_offset LIMIT 1),
    (SELECT min(coalesce((
        SELECT from_offset FROM queueti.holds WHERE topic_id = p_topic AND partition_id = p_partition AND holder = h.holder), 1))
      FROM queueti.holds h WHERE topic_id = p_topic AND partition_id = 0));
END $$;
