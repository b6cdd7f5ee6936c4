-- One operation on one key, whose stripe is locked if it writes. Gives the `refusal`, if any, and the `entry` as it
-- is afterwards.
CREATE OR REPLACE FUNCTION queueti.kv_apply_to_key(p_op record, p_keys_max bigint, p_now timestamptz) RETURNS json LANGUAGE plpgsql AS $$
DECLARE
  -- A JSON number that `numeric` can hold.
  c_number constant text := '^-?\d+(\.\d+)?([eE][-+]?\d{1,3})?$';
  v_entry queueti.kv_entries;
  v_is_stored boolean;
  v_refusal text;
  v_sum numeric;
  v_expires_at timestamptz := p_now + p_op."ttlSeconds" * interval '1 second';
BEGIN
  SELECT * INTO v_entry FROM queueti.kv_entries WHERE namespace = p_op.namespace AND key = p_op.key;
  v_is_stored := FOUND;
  IF v_entry.expires_at <= p_now THEN
    v_entry := NULL;
  END IF;

  IF p_op.expect <> coalesce(v_entry.version, 0) THEN
    v_refusal := CASE WHEN v_entry.key IS NULL THEN 'absent' WHEN p_op.expect = 0 THEN 'exists' ELSE 'version' END;
  ELSIF p_op.op = 'delete' AND v_entry.key IS NULL THEN
    v_refusal := 'absent';
  ELSIF p_op.op = 'incr' AND (length(v_entry.value) > 2000 OR v_entry.value !~ c_number) THEN
    v_refusal := 'type';
  ELSIF p_op.op = 'incr' THEN
    v_sum := trim_scale(coalesce(v_entry.value::numeric, 0) + p_op.delta);
    v_refusal := CASE WHEN v_sum < p_op.min OR v_sum > p_op.max THEN 'limit' END;
    -- A counter that is always busy must still come to the end of its window.
    v_expires_at := CASE WHEN v_entry.key IS NULL THEN v_expires_at ELSE v_entry.expires_at END;
  END IF;

  IF v_refusal IS NOT NULL OR p_op.op IN ('get', 'check') THEN
    RETURN json_build_object('refusal', v_refusal, 'entry', queueti.kv_row(v_entry));
  ELSIF p_op.op = 'delete' THEN
    DELETE FROM queueti.kv_entries WHERE namespace = p_op.namespace AND key = p_op.key;
    UPDATE queueti.kv_stripes SET keys = keys - 1 WHERE namespace = p_op.namespace AND stripe = queueti.kv_stripe(p_op.key);
    RETURN '{"refusal": null, "entry": null}';
  ELSIF p_op.op = 'prolong' THEN
    UPDATE queueti.kv_entries SET expires_at = greatest(expires_at, v_expires_at)
    WHERE namespace = p_op.namespace AND key = p_op.key RETURNING * INTO v_entry;
    RETURN json_build_object('refusal', NULL, 'entry', queueti.kv_row(v_entry));
  END IF;

  IF NOT v_is_stored THEN
    IF (SELECT sum(keys) FROM queueti.kv_stripes WHERE namespace = p_op.namespace) >= p_keys_max THEN
      RETURN '{"refusal": "full"}';
    END IF;
    UPDATE queueti.kv_stripes SET keys = keys + 1 WHERE namespace = p_op.namespace AND stripe = queueti.kv_stripe(p_op.key);
  END IF;
  INSERT INTO queueti.kv_entries (namespace, key, value, version, created_at, updated_at, expires_at)
  VALUES (p_op.namespace, p_op.key, coalesce(v_sum::text, p_op.value), nextval('queueti.kv_versions'),
    coalesce(v_entry.created_at, p_now), p_now, v_expires_at)
  ON CONFLICT (namespace, key) DO UPDATE
  SET value = excluded.value, version = excluded.version, created_at = excluded.created_at, updated_at = p_now, expires_at = v_expires_at
  RETURNING * INTO v_entry;
  RETURN json_build_object('refusal', NULL, 'entry', queueti.kv_row(v_entry));
END $$;
