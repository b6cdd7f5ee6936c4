-- One bounded step of deleting what a deleted topic has stored. Says whether there is more.
CREATE OR REPLACE FUNCTION queueti.clear_dropped(p_topic integer) RETURNS boolean LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  c_packs constant integer := 200;
  c_acks constant integer := 10000;
  c_staged constant integer := 2000;
  v_packs record;
  v_acks integer;
BEGIN
  PERFORM FROM queueti.logs WHERE topic_id = p_topic AND dropped FOR UPDATE SKIP LOCKED;
  IF NOT FOUND THEN
    RETURN false;
  END IF;
  WITH deleted AS (
    DELETE FROM queueti.packs
    WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(SELECT ctid FROM queueti.packs WHERE topic_id = p_topic LIMIT c_packs))
    RETURNING partition_id, first_offset, transaction_ids
  )
  SELECT (SELECT count(*) FROM deleted), array_agg(partition_id) AS partitions, array_agg(first_offset + at - 1) AS offsets, array_agg(id) AS ids
  INTO v_packs FROM deleted, unnest(transaction_ids) WITH ORDINALITY own (id, at);
  PERFORM queueti.forget_ids(p_topic, v_packs.partitions, v_packs.offsets, v_packs.ids);
  DELETE FROM queueti.acks
  WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(SELECT ctid FROM queueti.acks WHERE topic_id = p_topic LIMIT c_acks));
  GET DIAGNOSTICS v_acks = ROW_COUNT;
  IF queueti.discard_staged(p_topic, c_staged) = c_staged OR v_packs.count = c_packs OR v_acks = c_acks THEN
    RETURN true;
  END IF;
  DELETE FROM queueti.staged_counts WHERE topic_id = p_topic;
  DELETE FROM queueti.logs WHERE topic_id = p_topic;
  RETURN false;
END $$;
