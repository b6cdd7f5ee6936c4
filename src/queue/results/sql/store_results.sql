-- Writes results, and a note of them for follow_results. A failure never replaces a success.
CREATE OR REPLACE FUNCTION queueti.store_results(p_topic integer, p_ttl interval, p_results queueti.new_result[], p_now timestamptz)
RETURNS void LANGUAGE plpgsql SET enable_sort = on SET jit = off AS $$
DECLARE
  v_note record;
BEGIN
  WITH stored AS (
    INSERT INTO queueti.results AS r (topic_id, id, group_id, delivered_id, settled_at, expires_at, error, key, value, cipher_key_id)
    -- Two copies of a message can be settled together.
    SELECT DISTINCT ON (id, group_id) p_topic, id, group_id, nullif(delivered_id, id), p_now, p_now + p_ttl, error, key, value, cipher_key_id
    FROM unnest(p_results) ORDER BY id, group_id
    ON CONFLICT (id, group_id, topic_id) DO UPDATE SET delivered_id = excluded.delivered_id, settled_at = p_now,
      expires_at = greatest(r.expires_at, excluded.expires_at), error = excluded.error, value = excluded.value,
      cipher_key_id = excluded.cipher_key_id
    WHERE excluded.error IS NULL OR r.error IS NOT NULL
    RETURNING id, delivered_id, error IS NULL AS completed
  )
  SELECT count(*) FILTER (WHERE completed) AS completed, count(*) FILTER (WHERE NOT completed) AS failed,
    coalesce(array_agg(id) FILTER (WHERE completed) || array_agg(delivered_id) FILTER (WHERE completed AND delivered_id IS NOT NULL), '{}') AS ids
  INTO v_note FROM stored HAVING count(*) > 0;
  IF FOUND THEN
    INSERT INTO queueti.fresh_results (topic_id, completed, failed, ids) VALUES (p_topic, v_note.completed, v_note.failed, v_note.ids);
  END IF;
END $$;
