-- Adds a claim's deliveries to the locked flow row, of which p_flow is what still counts.
CREATE OR REPLACE FUNCTION queueti.record_flow(
  p_topic integer, p_controls record, p_flow record, p_messages integer, p_receipts uuid[], p_overtakes integer
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_group constant integer := p_controls.id;
  v_sent_at timestamptz[] := coalesce(p_flow.sent_at, '{}');
  v_sent integer[] := coalesce(p_flow.sent, '{}');
  v_receipts constant uuid[] := CASE WHEN p_controls.max_in_flight IS NOT NULL THEN p_flow.receipts || p_receipts END;
  v_last constant integer := cardinality(v_sent);
  v_now constant timestamptz := clock_timestamp();
BEGIN
  IF v_sent_at[v_last] >= v_now THEN
    v_sent[v_last] := v_sent[v_last] + p_messages;
  ELSIF p_controls.rate_count IS NOT NULL THEN
    -- An entry stands for a hundredth of the window, and is dated at its end. So there are about a hundred at most.
    v_sent_at := v_sent_at || (v_now + p_controls.rate_per_ms * interval '10 microseconds');
    v_sent := v_sent || p_messages;
  END IF;
  UPDATE queueti.group_flows SET sent_at = v_sent_at, sent = v_sent, receipts = v_receipts, overtakes = p_overtakes
  WHERE topic_id = p_topic AND group_id = v_group;
END $$;
