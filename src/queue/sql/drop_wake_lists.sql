-- Deletes the wake lists of a group, or of all groups. A claim that is waited for may have written new ones.
CREATE OR REPLACE FUNCTION queueti.drop_wake_lists(p_topic integer, p_group integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  WHILE EXISTS (SELECT FROM queueti.wake_lists WHERE topic_id = p_topic AND group_id = coalesce(p_group, group_id)) LOOP
    DELETE FROM queueti.wake_lists WHERE topic_id = p_topic AND group_id = coalesce(p_group, group_id);
  END LOOP;
END $$;
