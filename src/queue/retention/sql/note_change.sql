-- Has every partition of a topic looked at again, after a change to what it keeps, limits or delays.
CREATE OR REPLACE FUNCTION queueti.note_change(p_topic integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  IF queueti.lock_topic(p_topic, 'completion') THEN
    UPDATE queueti.logs SET revisit_after = 0 WHERE topic_id = p_topic;
  END IF;
END $$;
