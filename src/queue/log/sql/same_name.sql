-- The partitions that go by one's name: all of p_bands if it is among them, else itself.
CREATE OR REPLACE FUNCTION queueti.same_name(p_partition bigint, p_bands bigint[]) RETURNS bigint[] LANGUAGE sql IMMUTABLE AS $$
  SELECT CASE WHEN p_partition = ANY (p_bands) THEN p_bands ELSE ARRAY[p_partition] END
$$;
