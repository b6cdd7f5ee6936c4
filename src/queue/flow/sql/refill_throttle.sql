-- Locks the token bucket behind a topic's throughput limit, and gives the tokens that it has now.
CREATE OR REPLACE FUNCTION queueti.refill_throttle(p_topic integer, p_rate integer, OUT tokens double precision) LANGUAGE plpgsql AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
BEGIN
  INSERT INTO queueti.throttles AS t VALUES (p_topic, p_rate, v_now) ON CONFLICT (topic_id) DO UPDATE
  SET tokens = least(p_rate, t.tokens + p_rate * greatest(0, date_part('epoch', v_now - t.refilled_at))),
    refilled_at = greatest(v_now, t.refilled_at)
  RETURNING t.tokens INTO tokens;
END $$;
