-- How many more messages a locked cursor may have in flight. With none left, it sleeps until the first lease is due.
CREATE OR REPLACE FUNCTION queueti.places_left(p_topic integer, p_group integer, p_cursor queueti.span, p_concurrency integer, p_now timestamptz)
RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
  v_held record;
BEGIN
  SELECT coalesce(sum(queueti.offsets_count(open)), 0) AS messages, min(due_at) AS until INTO v_held FROM (
    SELECT open, due_at FROM queueti.leases
    WHERE topic_id = p_topic AND group_id = p_group AND partition_id = p_cursor.partition_id AND due_at > p_now AND state = 'held'
    ORDER BY due_at LIMIT p_concurrency) held;
  IF v_held.messages >= p_concurrency THEN
    UPDATE queueti.cursors SET ready_at = v_held.until, counted = true WHERE topic_id = p_topic::numeric AND ctid = p_cursor.tid;
  END IF;
  RETURN greatest(0, p_concurrency - v_held.messages);
END $$;
