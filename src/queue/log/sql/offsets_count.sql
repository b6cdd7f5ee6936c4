CREATE OR REPLACE FUNCTION queueti.offsets_count(p_offsets int8multirange) RETURNS bigint
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
BEGIN
  IF p_offsets IS NULL OR isempty(p_offsets) THEN
    RETURN 0;
  ELSIF p_offsets @> range_merge(p_offsets) THEN
    RETURN upper(p_offsets) - lower(p_offsets);
  END IF;
  RETURN (SELECT sum(upper(run) - lower(run)) FROM unnest(p_offsets) run);
END $$;
