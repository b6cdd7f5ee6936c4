-- Notes how far a held message has got. Says `noted`, or else why not, in the words of `settle`.
CREATE OR REPLACE FUNCTION queueti.report_progress(
  p_topic integer, p_group_name text, p_partition bigint, p_offset bigint, p_stamp bigint, p_receipt uuid,
  p_value bytea, p_cipher_key_id text
) RETURNS text LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_check_at constant timestamptz := v_now + interval '1 minute';
  v_group constant integer := queueti.group_id(p_topic, p_group_name);
  v_created_at constant timestamptz := (queueti.pack_from(p_topic, p_partition, p_offset)).created_at;
  v_lease queueti.leases;
BEGIN
  SELECT * INTO v_lease FROM queueti.leases
  WHERE topic_id = p_topic AND group_id = v_group AND partition_id = p_partition AND last_offset >= p_offset ORDER BY last_offset LIMIT 1;
  IF (v_lease.open @> p_offset AND p_stamp = queueti.epoch_ms(v_created_at) & 4294967295) IS NOT TRUE THEN
    RETURN 'not_held';
  ELSIF v_lease.state <> 'held' OR v_lease.due_at <= v_now OR v_lease.id <> p_receipt THEN
    RETURN CASE WHEN p_receipt IS NULL THEN 'not_held' ELSE 'stale' END;
  END IF;
  INSERT INTO queueti.progress (topic_id, partition_id, log_offset, group_id, receipt, check_at, value, cipher_key_id)
  VALUES (p_topic, p_partition, p_offset, v_group, v_lease.id, v_check_at, p_value, p_cipher_key_id)
  ON CONFLICT (topic_id, partition_id, log_offset, group_id)
  DO UPDATE SET receipt = excluded.receipt, value = excluded.value, cipher_key_id = excluded.cipher_key_id;
  RETURN 'noted';
END $$;
