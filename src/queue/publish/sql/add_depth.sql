-- Counts appended messages, if the topic's depth is counted. If that and the staged ones are more than p_max it raises
-- QT001, with the number of messages too many as the detail. The row's lock is the last that any transaction takes.
CREATE OR REPLACE FUNCTION queueti.add_depth(p_topic integer, p_added integer, p_max integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_depth bigint;
  v_noted record;
  v_parked bigint[];
BEGIN
  UPDATE queueti.depths SET depth = depth + p_added WHERE topic_id = p_topic RETURNING depth INTO v_depth;
  IF p_max IS NOT NULL THEN
    v_depth := v_depth + coalesce((SELECT messages FROM queueti.staged_counts WHERE topic_id = p_topic), 0);
  END IF;
  IF (v_depth > p_max) IS NOT TRUE THEN
    RETURN;
  END IF;

  -- The count still has what the reaper has yet to record, and what is parked as failed.
  v_noted := queueti.noted_offsets(p_topic);
  v_parked := ARRAY(
    SELECT DISTINCT partition_id FROM queueti.leases WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND state = 'failed');
  v_depth := v_depth - (
    SELECT coalesce(sum(queueti.offsets_count(offsets)), 0) FROM (
      SELECT unrecorded AS offsets FROM queueti.partition_state(p_topic, v_noted.partitions, v_noted.offsets)
      UNION ALL
      SELECT failed FROM queueti.offsets_by_status(p_topic, v_parked) WHERE group_id IS NULL) finished);
  IF v_depth > p_max THEN
    RAISE EXCEPTION 'its limit is % messages', p_max USING ERRCODE = 'QT001', DETAIL = v_depth - p_max;
  END IF;
END $$;
