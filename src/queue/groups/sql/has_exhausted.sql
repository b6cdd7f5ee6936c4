-- Dead letters in the making must not be cancelled with a group's other leases. Their mover needs only a moment.
CREATE OR REPLACE FUNCTION queueti.has_exhausted(p_topic integer, p_group integer) RETURNS boolean LANGUAGE plpgsql AS $$
BEGIN
  RETURN EXISTS (
    SELECT FROM queueti.leases WHERE topic_id = p_topic::numeric AND state = 'exhausted' AND topic_id + 0 = p_topic AND group_id + 0 = p_group);
END $$;
