-- Finds, by index, the messages that a filter names by key, transaction id or id. `places` are parsed ids.
CREATE OR REPLACE FUNCTION queueti.named_offsets(p_filter jsonb)
RETURNS TABLE (topic_id integer, partition_id bigint, offsets int8multirange) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_key constant text := p_filter ->> 'key';
  v_transaction_id constant text := p_filter ->> 'transactionId';
  v_by_id constant boolean := p_filter ? 'ids';
  v_ids constant text[] := ARRAY(SELECT jsonb_array_elements_text(p_filter -> 'ids'));
  v_placed bigint[] := ARRAY(SELECT (place ->> 'partitionId')::bigint FROM jsonb_array_elements(p_filter -> 'places') place);
  v_placed_topics integer[];
  v_topics integer[];
  v_partitions bigint[];
  v_offsets bigint[];
BEGIN
  SELECT array_agg(id), array_agg(topic_id) INTO v_placed, v_placed_topics FROM queueti.partitions WHERE id + 0 = ANY (v_placed);
  IF v_by_id THEN
    SELECT array_agg(topic_id), array_agg(partition_id), array_agg(last_offset) INTO v_topics, v_partitions, v_offsets
    FROM (
      SELECT * FROM queueti.packs WHERE origin IS NOT NULL AND origin ->> 'originalId' = ANY (v_ids)
      UNION ALL
      SELECT * FROM queueti.packs WHERE origin ? 'stagedId' AND origin ->> 'stagedId' = ANY (v_ids)) copies;
  ELSIF v_transaction_id IS NOT NULL THEN
    SELECT array_agg(topic_id), array_agg(partition_id), array_agg(log_offset) INTO v_topics, v_partitions, v_offsets
    -- One branch for each index.
    FROM (SELECT * FROM queueti.remembered_ids WHERE checked UNION ALL SELECT * FROM queueti.remembered_ids WHERE NOT checked) ids
    WHERE queueti.id_key(transaction_id) = queueti.id_key(v_transaction_id) AND transaction_id = v_transaction_id;
  ELSE
    SELECT array_agg(topic_id), array_agg(partition_id), array_agg(last_offset) INTO v_topics, v_partitions, v_offsets
    FROM queueti.packs WHERE hashtextextended(key, 0) = hashtextextended(v_key, 0) AND key = v_key;
  END IF;

  RETURN QUERY
  SELECT topic_id, partition_id, range_agg(int8range(log_offset, log_offset + 1))
  FROM (
    SELECT *, NULL::bigint AS stamp FROM unnest(v_topics, v_partitions, v_offsets) indexed (topic_id, partition_id, at)
    UNION ALL
    SELECT v_placed_topics[array_position(v_placed, "partitionId")], place.*
    FROM jsonb_to_recordset(p_filter -> 'places') place ("partitionId" bigint, "offset" bigint, stamp bigint)
    WHERE "partitionId" = ANY (v_placed)
    OFFSET 0
  ) found, queueti.messages_in(topic_id, partition_id, queueti.one_offset(at))
  WHERE coalesce(queueti.epoch_ms(created_at) & 4294967295 = stamp, true) AND (v_key IS NULL OR key = v_key)
    -- A message without a transaction id goes by its own id, but not by one that it overwrote.
    AND (v_transaction_id IS NULL OR coalesce(transaction_id = v_transaction_id, stamp IS NOT NULL AND NOT v_by_id))
  GROUP BY topic_id, partition_id;
END $$;
