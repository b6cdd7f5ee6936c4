CREATE OR REPLACE FUNCTION queueti.epoch_ms(p_time timestamptz) RETURNS bigint
LANGUAGE sql STABLE PARALLEL SAFE AS $$
  SELECT round(date_part('epoch', p_time) * 1000)::bigint
$$;
