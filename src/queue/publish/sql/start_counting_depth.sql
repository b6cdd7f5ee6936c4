-- Gives a topic its row in `depths`, if it has none. The locks wait out the appends and marks that would not count.
CREATE OR REPLACE FUNCTION queueti.start_counting_depth(p_topic integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_depth bigint;
BEGIN
  IF EXISTS (SELECT FROM queueti.depths WHERE topic_id = p_topic) THEN
    RETURN;
  ELSIF queueti.lock_topic(p_topic, 'groups') THEN
    PERFORM FROM queueti.partitions WHERE topic_id = p_topic ORDER BY id FOR SHARE;
    v_depth := (SELECT coalesce(sum(head), 0) FROM queueti.partitions WHERE topic_id = p_topic)
      - (SELECT coalesce(sum(last_offset - first_offset + 1), 0) FROM queueti.ledgers WHERE topic_id = p_topic);
    INSERT INTO queueti.depths (topic_id, depth) VALUES (p_topic, v_depth) ON CONFLICT DO NOTHING;
  END IF;
END $$;
