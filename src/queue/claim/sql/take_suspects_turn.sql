-- Whether this transaction may lease one of the group's suspects. The lock on the group's row keeps two from both.
CREATE OR REPLACE FUNCTION queueti.take_suspects_turn(p_topic integer, p_group integer, p_now timestamptz) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
  PERFORM FROM queueti.consumer_groups WHERE topic_id = p_topic AND id = p_group FOR NO KEY UPDATE SKIP LOCKED;
  RETURN FOUND AND NOT queueti.has_suspect(p_topic, p_group, true, p_now);
END $$;
