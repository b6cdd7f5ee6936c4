-- Adds a broker's counts to the current minute, the current hour and the running totals.
CREATE OR REPLACE FUNCTION queueti.add_traffic(p_counts jsonb) RETURNS void LANGUAGE sql AS $$
  INSERT INTO queueti.traffic AS t (span_minutes, starts_at, topic, published, delivered, acked, nacked, dead_lettered)
  SELECT span, CASE span WHEN 0 THEN to_timestamp(0) ELSE date_bin(make_interval(mins => span), now(), to_timestamp(0)) END, c.*
  FROM unnest('{0,1,60}'::integer[]) span, jsonb_to_recordset(p_counts)
    c (topic text, published bigint, delivered bigint, acked bigint, nacked bigint, "deadLettered" bigint)
  -- Every broker locks the rows in the same order.
  ORDER BY span, topic
  ON CONFLICT (span_minutes, starts_at, topic) DO UPDATE
  SET published = t.published + excluded.published, delivered = t.delivered + excluded.delivered,
    acked = t.acked + excluded.acked, nacked = t.nacked + excluded.nacked,
    dead_lettered = t.dead_lettered + excluded.dead_lettered
$$;
