-- One bounded step of forgetting old transaction ids and clearing deleted topics. Says if there is more.
CREATE OR REPLACE FUNCTION queueti.tidy(p_dedupe_window interval, p_limit integer) RETURNS boolean LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_topic integer;
  v_forgotten integer;
  v_messages integer;
  v_acks integer;
BEGIN
  DELETE FROM queueti.remembered_ids WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM queueti.remembered_ids WHERE remembered_at < now() - p_dedupe_window
    ORDER BY remembered_at LIMIT p_limit FOR UPDATE SKIP LOCKED));
  GET DIAGNOSTICS v_forgotten = ROW_COUNT;

  SELECT topic_id INTO v_topic FROM queueti.dropped_topics ORDER BY topic_id LIMIT 1 FOR UPDATE SKIP LOCKED;
  IF NOT FOUND THEN
    RETURN v_forgotten = p_limit;
  END IF;
  DELETE FROM queueti.messages WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM queueti.messages WHERE topic_id = v_topic LIMIT p_limit));
  GET DIAGNOSTICS v_messages = ROW_COUNT;
  DELETE FROM queueti.acks WHERE ctid = ANY (ARRAY(SELECT ctid FROM queueti.acks WHERE topic_id = v_topic LIMIT p_limit));
  GET DIAGNOSTICS v_acks = ROW_COUNT;
  IF v_messages < p_limit AND v_acks < p_limit THEN
    DELETE FROM queueti.dropped_topics WHERE topic_id = v_topic;
  END IF;
  RETURN true;
END $$;
