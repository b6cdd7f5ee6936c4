-- Applies a settlement other than an ack to offsets that one lease row holds, and gives the outcome. The caller has
-- locked the cursor, and refreshes it afterwards.
CREATE OR REPLACE FUNCTION queueti.hand_back(
  p_topic integer, p_policy record, p_group integer, p_partition bigint, p_offsets int8multirange,
  p_settlement queueti.settlement, p_now timestamptz, OUT outcome text
) LANGUAGE plpgsql AS $$
DECLARE
  v_lease queueti.leases;
  v_into queueti.leases;
  v_delay_ms double precision;
BEGIN
  SELECT * INTO STRICT v_lease FROM queueti.leases_over(p_topic, p_group, p_partition, lower(p_offsets), lower(p_offsets));
  v_into := v_lease;
  v_into.yielded := false;
  v_into.lapse_costs := p_settlement.action = 'charge_on_lapse';

  IF p_settlement.action = 'charge_on_lapse' THEN
    outcome := 'held';
  ELSIF p_settlement.action = 'release' THEN
    outcome := 'released';
    v_delay_ms := coalesce(p_settlement.retry_after_ms, 0);
  ELSE
    v_into.attempts := v_lease.attempts + 1;
    v_into.last_error := p_settlement.error;
    -- Its consumer has lived to tell.
    v_into.lapses := 0;
    v_into.suspect := false;
    IF p_settlement.action = 'dead_letter' OR v_into.attempts >= p_policy.max_attempts THEN
      outcome := CASE WHEN p_policy.dead_letters THEN 'dead_lettered' ELSE 'failed' END;
      v_into.state := CASE WHEN p_policy.dead_letters THEN 'exhausted' ELSE 'failed' END;
      v_into.due_at := NULL;
      IF outcome = 'failed' THEN
        PERFORM queueti.record_parked(p_topic, p_group, p_partition, p_offsets, p_settlement.error, p_now);
      END IF;
    ELSE
      outcome := 'retry';
      v_delay_ms := CASE WHEN p_policy.retries_at_once AND p_settlement.default_retry_after_ms IS NULL THEN 0
        ELSE p_policy.retry_delay_ms END;
      IF p_policy.retry_delay_max_ms > v_delay_ms THEN
        v_delay_ms := greatest(v_delay_ms,
          least(p_policy.retry_delay_max_ms, v_delay_ms * 2 ^ least(v_lease.attempts, 60)) * (0.5 + random() / 2));
      END IF;
      v_delay_ms := coalesce(p_settlement.retry_after_ms, v_delay_ms, p_settlement.default_retry_after_ms, 0);
      -- Streaming clients ack after a handler that has nacked. Without a receipt, that ack would
      -- settle the next attempt if it had already gone out.
      IF v_lease.streamed AND p_settlement.receipt IS NULL THEN
        v_delay_ms := greatest(v_delay_ms, 250);
      END IF;
    END IF;
  END IF;

  IF v_delay_ms IS NOT NULL THEN
    v_into.state := 'waiting';
    v_into.due_at := p_now + v_delay_ms * interval '1 millisecond';
  END IF;
  PERFORM queueti.carve(p_topic, v_lease, p_offsets, v_into);
END $$;
