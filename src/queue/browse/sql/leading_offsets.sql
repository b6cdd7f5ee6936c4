-- The first p_count offsets of a set, counted from its high end if p_descending.
CREATE OR REPLACE FUNCTION queueti.leading_offsets(p_offsets int8multirange, p_count bigint, p_descending boolean)
RETURNS int8multirange LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
  IF NOT p_descending THEN
    RETURN queueti.first_offsets(p_offsets, p_count);
  END IF;
  RETURN p_offsets - queueti.first_offsets(p_offsets, greatest(0, queueti.offsets_count(p_offsets) - p_count));
END $$;
