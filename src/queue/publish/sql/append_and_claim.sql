-- An append, and then the claim that it would wake. See joint-statement.ts.
CREATE OR REPLACE FUNCTION queueti.append_and_claim(
  p_topic integer, p_defaults jsonb, p_partitions bigint[], p_packs queueti.new_pack[], p_verbatim boolean, p_patience_ms integer,
  p_accepted boolean, p_group integer, p_partition text, p_exclusive boolean, p_lapse_costs boolean, p_streamed boolean,
  p_requests queueti.claim_request[], OUT summary text, OUT heads bytea, OUT payloads bytea, OUT appended json
) LANGUAGE plpgsql AS $$
DECLARE
  v_claimed record;
BEGIN
  appended := queueti.append(p_topic, p_defaults, p_partitions, p_packs, p_verbatim, p_patience_ms, p_accepted);
  v_claimed := queueti.claim(p_topic, p_defaults, p_group, p_partition, p_exclusive, p_lapse_costs, p_streamed, p_requests, true);
  summary := v_claimed.summary;
  heads := v_claimed.heads;
  payloads := v_claimed.payloads;
END $$;
