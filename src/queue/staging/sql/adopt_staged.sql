-- Gives a new topic some of the messages that were staged under its name before it existed. They are deleted and
-- inserted, as the topic decides a row's shard.
CREATE OR REPLACE FUNCTION queueti.adopt_staged(p_topic integer, p_name text, p_limit integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_row queueti.staged;
BEGIN
  FOR v_row IN
    DELETE FROM queueti.staged WHERE topic_id = 0::numeric AND ctid = ANY (ARRAY(
      SELECT ctid FROM queueti.staged WHERE topic_id = 0::numeric AND new_topic = p_name ORDER BY arrival LIMIT p_limit FOR UPDATE SKIP LOCKED))
    RETURNING *
  LOOP
    v_row.topic_id := p_topic;
    v_row.new_topic := NULL;
    INSERT INTO queueti.staged VALUES (v_row.*);
  END LOOP;
END $$;
