-- The messages of a leased window. Topics that the stream has lost since the cut are left out, as nobody checks access
-- to them any more.
CREATE OR REPLACE FUNCTION queueti.window_messages(p_receipt uuid, p_topics text[])
RETURNS TABLE (partition_id bigint, log_offset bigint, payload bytea, cipher_key_id text, created_at timestamptz)
LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_column
DECLARE
  v_topics constant integer[] := ARRAY(SELECT id FROM queueti.topics WHERE name = ANY (p_topics));
  v_span record;
BEGIN
  FOR v_span IN
    SELECT c.topic_id, span.* FROM queueti.windows w, unnest(w.partition_ids, w.offsets) span (partition_id, offsets),
      LATERAL (SELECT topic_id FROM queueti.window_cursors WHERE group_id = w.group_id AND partition_id = span.partition_id OFFSET 0) c
    WHERE w.receipt = p_receipt AND c.topic_id = ANY (v_topics)
  LOOP
    RETURN QUERY SELECT v_span.partition_id, log_offset, payload, cipher_key_id, created_at
    FROM queueti.messages_in(v_span.topic_id, v_span.partition_id, multirange(v_span.offsets)) WHERE only_group_id IS NULL;
  END LOOP;
END $$;
