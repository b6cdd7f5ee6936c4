-- Whether what a group acks in this transaction is complete and wanted by nobody: it is the topic's only group, and
-- nothing is kept. The completion lock, shared with other acks, keeps new groups out. If that is taken the answer is no.
CREATE OR REPLACE FUNCTION queueti.may_reap_on_ack(p_topic integer, p_group integer) RETURNS boolean
LANGUAGE plpgsql AS $$
DECLARE
  v_locked boolean := false;
BEGIN
  -- Other topics take no lock. This one looks again under it.
  WHILE EXISTS (SELECT FROM queueti.topics WHERE id = p_topic AND NOT keep_complete AND NOT replayable)
    AND NOT EXISTS (SELECT FROM queueti.consumer_groups WHERE topic_id = p_topic AND id + 0 <> p_group)
    AND NOT EXISTS (SELECT FROM queueti.acks WHERE topic_id = p_topic)
  LOOP
    IF v_locked THEN
      RETURN true;
    END IF;
    v_locked := pg_try_advisory_xact_lock_shared(1903427585, p_topic);
    EXIT WHEN NOT v_locked;
  END LOOP;
  RETURN false;
END $$;
