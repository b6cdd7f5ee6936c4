-- Gives a new topic some of the messages that were staged under its name before it existed. They are deleted and
-- inserted, as the topic decides a row's shard.
CREATE OR REPLACE FUNCTION queueti.adopt_staged(p_topic integer, p_name text, p_limit integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_rows tid[];
  v_row queueti.staged;
BEGIN
  v_rows := ARRAY(
    SELECT ctid FROM queueti.staged WHERE topic_id = 0::numeric AND new_topic = p_name ORDER BY arrival LIMIT p_limit FOR UPDATE SKIP LOCKED);
  -- After the rows were read: those published since a topic's deletion must not go with it.
  IF NOT EXISTS (SELECT FROM queueti.topics WHERE id = p_topic) THEN
    RETURN;
  END IF;
  FOR v_row IN DELETE FROM queueti.staged WHERE topic_id = 0::numeric AND ctid = ANY (v_rows) RETURNING * LOOP
    v_row.topic_id := p_topic;
    v_row.new_topic := NULL;
    INSERT INTO queueti.staged VALUES (v_row.*);
  END LOOP;
END $$;
