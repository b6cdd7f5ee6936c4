-- The lowest p_count offsets of a set.
CREATE OR REPLACE FUNCTION queueti.first_offsets(p_offsets int8multirange, p_count bigint) RETURNS int8multirange
LANGUAGE plpgsql IMMUTABLE PARALLEL SAFE AS $$
DECLARE
  v_left bigint := p_count;
  v_run int8range;
BEGIN
  IF isempty(p_offsets) OR upper(p_offsets) - lower(p_offsets) <= p_count THEN
    RETURN p_offsets;
  END IF;
  FOR v_run IN SELECT unnest(p_offsets) LOOP
    IF upper(v_run) - lower(v_run) >= v_left THEN
      RETURN p_offsets * multirange(int8range(NULL, lower(v_run) + v_left));
    END IF;
    v_left := v_left - (upper(v_run) - lower(v_run));
  END LOOP;
  RETURN p_offsets;
END $$;
