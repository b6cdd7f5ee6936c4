-- The payloads of messages p_skipped + 1 to p_upto of a row.
CREATE OR REPLACE FUNCTION queueti.payloads_of(p_payloads bytea, p_bounds bytea, p_skipped integer, p_upto integer)
RETURNS bytea LANGUAGE sql IMMUTABLE AS $$
  SELECT CASE WHEN p_bounds IS NULL THEN p_payloads ELSE substr(
    substr(p_payloads, 1, 256 * get_byte(p_bounds, 2 * p_upto) + get_byte(p_bounds, 2 * p_upto + 1)),
    256 * get_byte(p_bounds, 2 * p_skipped) + get_byte(p_bounds, 2 * p_skipped + 1) + 1) END
$$;
