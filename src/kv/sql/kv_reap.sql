-- Deletes up to p_limit expired entries, passing over stripes that are in use. Gives the count.
CREATE OR REPLACE FUNCTION queueti.kv_reap(p_limit integer) RETURNS integer LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_due record;
  v_deleted integer;
  v_total integer := 0;
BEGIN
  FOR v_due IN
    SELECT namespace, queueti.kv_stripe(key) AS stripe, array_agg(key) AS keys
    FROM (SELECT namespace, key FROM queueti.kv_entries WHERE expires_at <= v_now ORDER BY expires_at LIMIT p_limit) due GROUP BY 1, 2
  LOOP
    PERFORM FROM queueti.kv_stripes WHERE namespace = v_due.namespace AND stripe = v_due.stripe FOR UPDATE SKIP LOCKED;
    CONTINUE WHEN NOT FOUND;
    DELETE FROM queueti.kv_entries WHERE namespace = v_due.namespace AND key = ANY (v_due.keys) AND coalesce(expires_at <= v_now, false);
    GET DIAGNOSTICS v_deleted = ROW_COUNT;
    v_total := v_total + v_deleted;
    UPDATE queueti.kv_stripes SET keys = keys - v_deleted WHERE namespace = v_due.namespace AND stripe = v_due.stripe;
    DELETE FROM queueti.kv_stripes WHERE namespace = v_due.namespace AND stripe = v_due.stripe AND keys = 0;
  END LOOP;
  RETURN v_total;
END $$;
