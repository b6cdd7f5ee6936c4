-- Starts or stops counting a topic's depth, in the transaction that changes its limit. Left to a publish, the count
-- would be rolled back with each refusal, and taken again by the next.
CREATE OR REPLACE FUNCTION queueti.note_depth_limit(p_topic integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  IF EXISTS (SELECT FROM queueti.topics WHERE id = p_topic AND max_depth > 0) THEN
    PERFORM queueti.start_counting_depth(p_topic);
  ELSE
    DELETE FROM queueti.depths WHERE topic_id = p_topic;
  END IF;
END $$;
