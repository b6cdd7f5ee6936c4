-- Reads the given keys, or a page of those with a prefix, from one snapshot. It stops when p_bytes are spent, but gives
-- at least one entry, so that a caller who pages gets on.
CREATE OR REPLACE FUNCTION queueti.kv_list(p_op record, p_bytes integer, p_now timestamptz, OUT result json, OUT bytes_left integer)
LANGUAGE plpgsql STABLE AS $$
DECLARE
  v_wanted refcursor;
  v_found record;
  v_entries json[] := '{}';
  v_missing text[] := '{}';
  v_truncated boolean := false;
BEGIN
  bytes_left := p_bytes;
  IF p_op.keys IS NOT NULL THEN
    OPEN v_wanted NO SCROLL FOR
    SELECT wanted AS key, (SELECT e FROM queueti.kv_entries e
      WHERE namespace = p_op.namespace AND key = wanted AND coalesce(expires_at > p_now, true)) AS entry
    FROM unnest(p_op.keys) wanted;
  ELSE
    OPEN v_wanted NO SCROLL FOR
    SELECT key, e AS entry FROM queueti.kv_entries e
    WHERE namespace = p_op.namespace AND key >= greatest(p_op.prefix COLLATE "C", p_op.after) AND key IS DISTINCT FROM p_op.after
      -- No key is long enough to pass this bound.
      AND key < p_op.prefix || repeat(chr(1114111), 129) AND coalesce(expires_at > p_now, true)
    ORDER BY key;
  END IF;

  LOOP
    FETCH v_wanted INTO v_found;
    EXIT WHEN NOT FOUND;
    IF (v_found.entry).key IS NULL THEN
      v_missing := v_missing || v_found.key;
    ELSIF cardinality(v_entries) >= p_op."limit" OR (bytes_left <= 0 AND cardinality(v_entries) > 0) THEN
      v_truncated := true;
      EXIT;
    ELSE
      v_entries := v_entries || queueti.kv_row(v_found.entry, p_op."keysOnly" IS NOT TRUE);
      bytes_left := bytes_left - octet_length(v_entries[cardinality(v_entries)]::text);
    END IF;
  END LOOP;
  CLOSE v_wanted;
  result := json_build_object('entries', v_entries, 'missing', v_missing, 'truncated', v_truncated);
END $$;
