-- Whether a pack holds any offset of a run. It is inlined, and then bounds a scan of the primary key on both sides,
-- as no pack has more than 64 messages.
CREATE OR REPLACE FUNCTION queueti.reaches(p_pack_first bigint, p_pack_last bigint, p_run int8range) RETURNS boolean
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
  SELECT p_pack_last >= lower(p_run) AND p_pack_last < upper(p_run) + 63 AND p_pack_first < upper(p_run)
$$;
