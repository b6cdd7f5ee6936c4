-- Whether a group has a suspect that is held, or one that is not, and is due after a time.
CREATE OR REPLACE FUNCTION queueti.has_suspect(p_topic integer, p_group integer, p_held boolean, p_due_after timestamptz) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
  RETURN EXISTS (
    SELECT FROM queueti.leases WHERE topic_id = p_topic::numeric AND suspect AND group_id + 0 = p_group
      AND (state = 'held') = p_held AND coalesce(due_at > p_due_after, false));
END $$;
