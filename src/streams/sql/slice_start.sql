-- The start of the time slice that holds p_time. Slices are counted from the epoch.
CREATE OR REPLACE FUNCTION queueti.slice_start(p_time timestamptz, p_duration_ms integer) RETURNS timestamptz
LANGUAGE sql IMMUTABLE PARALLEL SAFE AS $$
  SELECT date_bin(p_duration_ms * interval '1 millisecond', p_time, 'epoch')
$$;
