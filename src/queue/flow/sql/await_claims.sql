-- Waits for the claims of a topic that are under way, as they may have read its controls before a change. Then it
-- brings what they left in line with the controls as they are now.
CREATE OR REPLACE FUNCTION queueti.await_claims(p_topic integer) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_now timestamptz;
  v_uncounted tid[];
BEGIN
  PERFORM pg_advisory_xact_lock(queueti.claims_gate(), p_topic);
  v_now := clock_timestamp();
  -- Those claims' leases may be missing from the receipts. Deliveries are dated ahead by a part of the window, which
  -- can be many times a new, shorter one.
  PERFORM FROM queueti.group_flows WHERE topic_id = p_topic ORDER BY group_id FOR NO KEY UPDATE;
  UPDATE queueti.group_flows SET receipts = NULL, sent_at = ARRAY(SELECT least(at, v_now) FROM unnest(sent_at) at)
  WHERE topic_id = p_topic;

  -- Leases from before a limit may fill it, so their settlements have to wake the group too.
  SELECT array_agg(c.ctid) INTO v_uncounted FROM (
    SELECT DISTINCT l.partition_id, l.group_id
    FROM queueti.consumer_groups g JOIN queueti.leases l ON l.topic_id = p_topic AND l.group_id = g.id AND l.state = 'held'
    WHERE g.topic_id = p_topic AND g.max_in_flight IS NOT NULL ORDER BY 1, 2
  ) held, LATERAL (
    SELECT ctid FROM queueti.cursors
    WHERE topic_id = p_topic AND partition_id = held.partition_id AND group_id = held.group_id AND NOT counted FOR UPDATE) c;
  IF v_uncounted IS NOT NULL THEN
    UPDATE queueti.cursors SET counted = true WHERE topic_id = p_topic::numeric AND ctid = ANY (v_uncounted);
  END IF;
END $$;
