-- Held by whatever reads derived completion and acts on it, or writes a ledger. may_reap_on_ack shares it.
CREATE OR REPLACE FUNCTION queueti.lock_completion(p_topic integer) RETURNS void LANGUAGE sql AS $$
  SELECT pg_advisory_xact_lock(1903427585, p_topic)
$$;
