-- Gives `failed` results to messages that are out of attempts and stay in their topic, if that keeps results.
CREATE OR REPLACE FUNCTION queueti.record_parked(
  p_topic integer, p_group integer, p_partition bigint, p_offsets int8multirange, p_error text, p_now timestamptz
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_ttl constant interval := queueti.result_ttl(p_topic);
BEGIN
  IF v_ttl IS NOT NULL THEN
    PERFORM queueti.record_results(p_topic, v_ttl, p_group, ARRAY[p_partition], ARRAY[p_offsets], NULL, coalesce(p_error, ''), p_now);
  END IF;
END $$;
