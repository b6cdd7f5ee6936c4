-- After a message of a lease has failed or been released, deals with what the lease still holds in that partition.
-- The caller has locked the cursor, and refreshes it afterwards.
--
-- Behind a message that will come again (p_returns), the rest of an exclusive lease comes back too, free, so that it
-- stays in order. Otherwise a pop's lease, whose lapse is free, yields the rest: some of Queen's clients abandon their
-- batch here, and others go on settling it.
CREATE OR REPLACE FUNCTION queueti.return_rest(p_topic integer, p_partition bigint, p_receipt uuid, p_returns boolean, p_now timestamptz)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  UPDATE queueti.leases SET state = 'waiting', due_at = p_now, lapse_costs = false, yielded = NOT (p_returns AND exclusive)
  WHERE topic_id = p_topic::numeric AND id = p_receipt AND partition_id + 0 = p_partition AND CASE
    WHEN p_returns AND exclusive THEN state = 'held' OR (state = 'waiting' AND yielded)
    ELSE state = 'held' AND NOT lapse_costs AND NOT streamed END;
END $$;
