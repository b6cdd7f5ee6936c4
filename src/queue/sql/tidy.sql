-- One bounded step of forgetting old transaction ids and clearing deleted topics. Says if there is more.
CREATE OR REPLACE FUNCTION queueti.tidy(p_dedupe_window interval, p_limit integer) RETURNS boolean LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  -- A row of packs or spent_ids stands for up to 64 messages.
  v_rows constant integer := ceil(p_limit / 64.0);
  v_topic integer;
  v_forgotten integer;
  v_spent integer;
  v_packs integer;
  v_acks integer;
BEGIN
  DELETE FROM queueti.remembered_ids WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM queueti.remembered_ids WHERE remembered_at < now() - p_dedupe_window
    ORDER BY remembered_at LIMIT p_limit FOR UPDATE SKIP LOCKED));
  GET DIAGNOSTICS v_forgotten = ROW_COUNT;

  WITH spent AS (
    DELETE FROM queueti.spent_ids WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM queueti.spent_ids WHERE created_at < now() - p_dedupe_window
      ORDER BY created_at LIMIT v_rows FOR UPDATE SKIP LOCKED))
    RETURNING *
  ), forgotten AS (
    DELETE FROM queueti.remembered_ids WHERE ctid = ANY (ARRAY(
      SELECT tid FROM spent, queueti.own_ids(partition_id, first_offset, transaction_ids)))
  )
  SELECT count(*) INTO v_spent FROM spent;

  SELECT topic_id INTO v_topic FROM queueti.dropped_topics ORDER BY topic_id LIMIT 1 FOR UPDATE SKIP LOCKED;
  IF NOT FOUND THEN
    RETURN v_forgotten = p_limit OR v_spent = v_rows;
  END IF;
  WITH deleted AS (
    DELETE FROM queueti.packs WHERE ctid = ANY (ARRAY(SELECT ctid FROM queueti.packs WHERE topic_id = v_topic LIMIT v_rows))
    RETURNING partition_id, first_offset, transaction_ids
  ), forgotten AS (
    DELETE FROM queueti.remembered_ids WHERE ctid = ANY (ARRAY(
      SELECT tid FROM deleted, queueti.own_ids(partition_id, first_offset, transaction_ids)))
  )
  SELECT count(*) INTO v_packs FROM deleted;
  DELETE FROM queueti.acks WHERE ctid = ANY (ARRAY(SELECT ctid FROM queueti.acks WHERE topic_id = v_topic LIMIT p_limit));
  GET DIAGNOSTICS v_acks = ROW_COUNT;
  IF v_packs < v_rows AND v_acks < p_limit THEN
    DELETE FROM queueti.dropped_topics WHERE topic_id = v_topic;
  END IF;
  RETURN true;
END $$;
