-- Waits for the claims of a topic that are under way, as they may have read its controls before a change. Then it
-- forgets which leases were counted, since those claims' leases may be missing.
CREATE OR REPLACE FUNCTION queueti.await_claims(p_topic integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  PERFORM pg_advisory_xact_lock(queueti.claims_gate(), p_topic);
  UPDATE queueti.group_flows SET receipts = NULL WHERE topic_id = p_topic AND receipts IS NOT NULL;
END $$;
