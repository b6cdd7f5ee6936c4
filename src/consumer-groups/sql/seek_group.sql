-- Moves a group, in some partitions or in all. Gives how many, or null to be tried again.
CREATE OR REPLACE FUNCTION queueti.seek_group(
  p_topic integer, p_group integer, p_partitions bigint[], p_mode text, p_at timestamptz
) RETURNS integer LANGUAGE plpgsql AS $$
BEGIN
  PERFORM queueti.record_completion(p_topic, p_partitions);
  PERFORM queueti.lock_membership(p_topic, true);
  IF NOT EXISTS (SELECT FROM queueti.consumer_groups WHERE id = p_group) THEN
    RETURN 0;
  END IF;
  RETURN queueti.place_cursors(p_topic, p_group, p_partitions, p_mode, p_at);
END $$;
