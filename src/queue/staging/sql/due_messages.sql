-- The first of a topic's due messages that are visible, in order. One always fits p_bytes.
-- It gives none while earlier ones, published before the topic existed, have yet to be moved to it.
-- Without p_name, when those are out of reach, it passes over the publishes by SQL, which could overtake them.
CREATE OR REPLACE FUNCTION queueti.due_messages(p_topic integer, p_name text, p_limit integer, p_bytes bigint)
RETURNS SETOF queueti.staged LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now constant timestamptz := statement_timestamp();
  v_from timestamptz := '-infinity';
  v_row queueti.staged;
  v_bytes bigint := 0;
BEGIN
  IF p_name IS NULL THEN
    v_from := '0001-01-01';
  ELSIF EXISTS (SELECT FROM queueti.staged WHERE topic_id = 0::numeric AND new_topic = p_name) THEN
    RETURN;
  END IF;
  FOR v_row IN
    SELECT * FROM queueti.staged WHERE topic_id = p_topic AND due_at BETWEEN v_from AND v_now ORDER BY due_at, arrival LIMIT p_limit
  LOOP
    RETURN NEXT v_row;
    v_bytes := v_bytes + octet_length(v_row.payload) + coalesce(octet_length(v_row.metadata), 0);
    EXIT WHEN v_bytes >= p_bytes;
  END LOOP;
END $$;
