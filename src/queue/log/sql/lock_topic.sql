-- Locks a topic for one of three purposes, and says whether it still exists.
--   'cursors': for work that must see every cursor, which is creating a partition and overwriting a message. Shared.
--   'completion': to act on derived completion, or to write a ledger. One at a time.
--   'groups': to add or remove cursors of a group. It excludes both others.
CREATE OR REPLACE FUNCTION queueti.lock_topic(p_topic integer, p_purpose text) RETURNS boolean LANGUAGE plpgsql AS $$
DECLARE
  v_dropped boolean;
BEGIN
  LOOP
    CASE p_purpose
      WHEN 'cursors' THEN SELECT dropped INTO v_dropped FROM queueti.logs WHERE topic_id = p_topic FOR KEY SHARE;
      WHEN 'completion' THEN SELECT dropped INTO v_dropped FROM queueti.logs WHERE topic_id = p_topic FOR NO KEY UPDATE;
      WHEN 'groups' THEN SELECT dropped INTO v_dropped FROM queueti.logs WHERE topic_id = p_topic FOR UPDATE;
    END CASE;
    IF FOUND THEN
      RETURN NOT v_dropped;
    ELSIF NOT EXISTS (SELECT FROM queueti.topics WHERE id = p_topic) THEN
      RETURN false;
    END IF;
    INSERT INTO queueti.logs (topic_id) VALUES (p_topic) ON CONFLICT DO NOTHING;
  END LOOP;
END $$;
