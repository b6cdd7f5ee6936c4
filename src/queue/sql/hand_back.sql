-- Applies a settlement other than an ack to offsets that one lease row holds. The caller has locked the
-- cursor. Gives the outcome, and when the offsets are due again if they wait.
CREATE OR REPLACE FUNCTION queueti.hand_back(
  p_topic integer, p_group integer, p_partition bigint, p_offsets int8multirange, p_action text, p_error text,
  p_fenced boolean, p_now timestamptz, p_max_attempts integer, p_dead_letters boolean, p_delay_ms bigint,
  p_delay_max_ms bigint, OUT outcome text, OUT retry_at timestamptz
) LANGUAGE plpgsql AS $$
DECLARE
  v_lease queueti.leases;
  v_into queueti.leases;
  v_delay_ms double precision := p_delay_ms;
BEGIN
  SELECT * INTO STRICT v_lease
  FROM queueti.leases_over(p_topic, p_group, p_partition, lower(p_offsets), lower(p_offsets));
  v_into := v_lease;
  v_into.lapse_costs := p_action = 'charge_on_lapse';

  IF p_action = 'charge_on_lapse' THEN
    outcome := 'held';
  ELSIF p_action = 'release' THEN
    outcome := 'released';
    retry_at := p_now;
  ELSE
    v_into.attempts := v_lease.attempts + 1;
    v_into.last_error := p_error;
    IF p_action = 'dead_letter' OR v_into.attempts >= nullif(p_max_attempts, 0) THEN
      outcome := CASE WHEN p_dead_letters THEN 'dead_lettered' ELSE 'failed' END;
      v_into.state := CASE WHEN p_dead_letters THEN 'exhausted' ELSE 'failed' END;
      v_into.due_at := NULL;
    ELSE
      IF p_delay_max_ms > p_delay_ms THEN
        v_delay_ms := greatest(p_delay_ms,
          least(p_delay_max_ms, p_delay_ms * 2 ^ least(v_lease.attempts, 60)) * (0.5 + random() / 2));
      END IF;
      -- Streaming clients ack after a handler that has nacked. Without a receipt, that ack would
      -- settle the next attempt if it had already gone out.
      IF v_lease.streamed AND NOT p_fenced THEN
        v_delay_ms := greatest(v_delay_ms, 250);
      END IF;
      outcome := 'retry';
      retry_at := p_now + v_delay_ms * interval '1 millisecond';
    END IF;
  END IF;

  IF retry_at IS NOT NULL THEN
    v_into.state := 'waiting';
    v_into.due_at := retry_at;
  END IF;
  PERFORM queueti.carve(v_lease, p_offsets, v_into);
END $$;
