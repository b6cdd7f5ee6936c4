-- When a message of a partition next outlives the topic's history or its maximum wait. Null if none will.
CREATE OR REPLACE FUNCTION queueti.next_limit_at(p_topic integer, p_policy record, p_partition bigint, p_now timestamptz)
RETURNS timestamptz LANGUAGE plpgsql AS $$
DECLARE
  v_youngest_from bigint;
  v_waiting_from bigint;
  v_at timestamptz;
BEGIN
  IF p_policy.complete_retention IS NOT NULL THEN
    -- Older ones go as soon as they are complete.
    v_youngest_from := queueti.offset_at_time(p_topic, p_partition, p_now - p_policy.complete_retention);
    v_at := (queueti.pack_from(p_topic, p_partition, v_youngest_from)).created_at + p_policy.complete_retention;
  END IF;
  IF p_policy.max_wait IS NOT NULL AND right(p_policy.topic, 4) <> '.dlq' THEN
    SELECT lower(pending + processing - history) INTO v_waiting_from
    FROM queueti.offsets_by_status(p_topic, ARRAY[p_partition]) WHERE group_id IS NULL;
    v_at := least(v_at, (queueti.pack_from(p_topic, p_partition, v_waiting_from)).created_at + p_policy.max_wait);
  END IF;
  RETURN v_at;
END $$;
