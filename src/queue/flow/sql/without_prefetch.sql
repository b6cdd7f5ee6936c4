-- Cuts requests down to what their consumers can start at once. Under a limit, a message that waits in a consumer
-- keeps a place from the others, or starts in a later window than the one that counted it.
CREATE OR REPLACE FUNCTION queueti.without_prefetch(p_requests queueti.claim_request[]) RETURNS queueti.claim_request[]
LANGUAGE plpgsql IMMUTABLE AS $$
DECLARE
  v_request queueti.claim_request;
  v_cut queueti.claim_request[];
BEGIN
  FOREACH v_request IN ARRAY p_requests LOOP
    IF v_request.startable IS NOT NULL THEN
      v_request.messages := least(v_request.messages, v_request.startable);
      v_request.per_partition_max := 1;
    END IF;
    v_cut := array_append(v_cut, v_request);
  END LOOP;
  RETURN v_cut;
END $$;
