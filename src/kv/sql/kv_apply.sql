-- Runs operations in order, and gives a result for each. It stops after one that is `required` and is refused, or that
-- finds its namespace `full`; the caller then rolls back.
--
-- The stripes stay locked until commit. So a check holds for all that its transaction does, and versions, which are
-- drawn under the lock, rise in the order of commits. They are locked after anything of the log.
CREATE OR REPLACE FUNCTION queueti.kv_apply(p_operations json, p_keys_max bigint, p_list_bytes integer) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_stripes record;
  v_now timestamptz;
  v_op record;
  v_listed record;
  v_result json;
  v_results json[] := '{}';
BEGIN
  SELECT array_agg(namespace) AS namespaces, array_agg(stripe) AS stripes INTO v_stripes FROM (
    SELECT DISTINCT namespace COLLATE "C", queueti.kv_stripe(key) AS stripe
    FROM json_to_recordset(p_operations) given (op text, namespace text, key text)
    WHERE key IS NOT NULL AND (op <> 'get' OR json_array_length(p_operations) > 1) ORDER BY 1, 2) wanted;
  IF v_stripes.stripes IS NOT NULL THEN
    -- A row that exists is locked, though the condition leaves it unchanged.
    INSERT INTO queueti.kv_stripes (namespace, stripe, keys) SELECT unnest(v_stripes.namespaces), unnest(v_stripes.stripes), 0
    ON CONFLICT (namespace, stripe) DO UPDATE SET keys = 0 WHERE false;
  END IF;
  v_now := date_trunc('milliseconds', clock_timestamp());

  FOR v_op IN
    SELECT * FROM json_to_recordset(p_operations) given (
      op text, namespace text, key text, keys text[], prefix text, after text, "limit" integer, "keysOnly" boolean, value text,
      "ttlSeconds" integer, expect bigint, required boolean, delta numeric, min numeric, max numeric)
  LOOP
    IF v_op.key IS NULL THEN
      v_listed := queueti.kv_list(v_op, p_list_bytes, v_now);
      v_result := v_listed.result;
      p_list_bytes := v_listed.bytes_left;
    ELSE
      v_result := queueti.kv_apply_to_key(v_op, p_keys_max, v_now);
    END IF;
    v_results := v_results || v_result;
    EXIT WHEN v_result ->> 'refusal' = 'full' OR (v_op.required AND v_result ->> 'refusal' IS NOT NULL);
  END LOOP;

  IF v_stripes.stripes IS NOT NULL THEN
    DELETE FROM queueti.kv_stripes s USING unnest(v_stripes.namespaces, v_stripes.stripes) locked (namespace, stripe)
    WHERE s.namespace = locked.namespace COLLATE "C" AND s.stripe = locked.stripe AND s.keys = 0;
  END IF;
  RETURN to_json(v_results);
END $$;
