-- Which of its namespace's 64 stripes a key belongs to. Stored counts depend on this, so it must never change.
CREATE OR REPLACE FUNCTION queueti.kv_stripe(p_key text) RETURNS integer LANGUAGE sql IMMUTABLE AS $$
  SELECT (hashtextextended(p_key COLLATE "C", 0) & 63)::integer
$$;
