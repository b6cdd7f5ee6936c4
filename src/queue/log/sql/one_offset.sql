CREATE OR REPLACE FUNCTION queueti.one_offset(p_offset bigint) RETURNS int8multirange LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
  SELECT multirange(int8range(p_offset, p_offset + 1))
$$;
