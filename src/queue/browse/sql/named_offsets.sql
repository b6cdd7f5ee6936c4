-- Finds, by index, the messages that a filter names by key, transaction id or id. `places` are parsed ids.
CREATE OR REPLACE FUNCTION queueti.named_offsets(p_filter jsonb)
RETURNS TABLE (topic_id integer, partition_id bigint, offsets int8multirange) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_key text := p_filter ->> 'key';
  v_transaction_id text := p_filter ->> 'transactionId';
  v_by_id boolean := p_filter ? 'ids';
BEGIN
  RETURN QUERY
  SELECT topic_id, partition_id, range_agg(int8range(log_offset, log_offset + 1))
  FROM (
    SELECT topic_id, partition_id, last_offset AS at, NULL::bigint AS stamp FROM queueti.packs
    WHERE hashtextextended(key, 0) = hashtextextended(v_key, 0) AND key = v_key AND v_transaction_id IS NULL AND NOT v_by_id
    UNION ALL
    SELECT topic_id, partition_id, log_offset, NULL FROM queueti.ids_named(v_transaction_id, NULL) WHERE NOT v_by_id
    UNION ALL
    SELECT k.*, NULL FROM jsonb_array_elements_text(p_filter -> 'ids') id, LATERAL (
      SELECT topic_id, partition_id, last_offset FROM queueti.packs
      WHERE origin IS NOT NULL AND origin ->> 'originalId' = id OFFSET 0) k
    UNION ALL
    SELECT p.topic_id, place.*
    FROM jsonb_to_recordset(p_filter -> 'places') place ("partitionId" bigint, "offset" bigint, stamp bigint),
      LATERAL (SELECT topic_id FROM queueti.partitions WHERE id = place."partitionId" OFFSET 0) p
    OFFSET 0
  ) found, queueti.messages_between(topic_id, partition_id, at, at)
  WHERE coalesce(queueti.epoch_ms(created_at) & 4294967295 = stamp, true) AND (v_key IS NULL OR key = v_key)
    -- A message without a transaction id goes by its own id, but not by one that it overwrote.
    AND (v_transaction_id IS NULL OR coalesce(transaction_id = v_transaction_id, stamp IS NOT NULL AND NOT v_by_id))
  GROUP BY topic_id, partition_id;
END $$;
