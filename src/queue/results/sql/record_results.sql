-- Gives a group's results to the messages at some offsets: a failure if there is an error, else a success.
CREATE OR REPLACE FUNCTION queueti.record_results(
  p_topic integer, p_ttl interval, p_group integer, p_partitions bigint[], p_offsets int8multirange[],
  p_values queueti.result_value[], p_error text, p_now timestamptz
) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = on SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_results queueti.new_result[];
BEGIN
  -- Values meet their messages by sorting, since the planner would compare each with each in a join.
  SELECT array_agg(ROW(coalesce(first_id, id), id, p_group, p_error, key, value, cipher_key_id)::queueti.new_result) INTO v_results
  FROM (
    SELECT id, first_id, key, first_value(value) OVER place AS value, first_value(cipher_key_id) OVER place AS cipher_key_id
    FROM (
      SELECT partition_id, log_offset, queueti.message_id(partition_id, log_offset, created_at_ms) AS id, first_id, key,
        NULL::bytea AS value, NULL::text AS cipher_key_id
      FROM unnest(p_partitions, p_offsets) settled (id, offsets), unnest(offsets) run, LATERAL (
        SELECT partition_id, key, queueti.epoch_ms(created_at) AS created_at_ms,
          coalesce(origin ->> 'stagedId', origin ->> 'originalId')::uuid AS first_id,
          generate_series(greatest(first_offset, lower(run)), least(last_offset, upper(run) - 1)) AS log_offset
        FROM queueti.packs
        WHERE topic_id = p_topic AND partition_id = settled.id AND queueti.reaches(first_offset, last_offset, run)
        ORDER BY last_offset OFFSET 0) message
      UNION ALL
      SELECT partition_id, log_offset, NULL, NULL, NULL, value, cipher_key_id FROM unnest(p_values)) parts
    WINDOW place AS (PARTITION BY partition_id, log_offset ORDER BY id NULLS FIRST)) met
  WHERE id IS NOT NULL;
  PERFORM queueti.store_results(p_topic, p_ttl, v_results, p_now);
END $$;
