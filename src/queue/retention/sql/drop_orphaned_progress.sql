-- Deletes the progress of messages that are no longer stored, ahead of the reaper.
CREATE OR REPLACE FUNCTION queueti.drop_orphaned_progress(p_topic integer) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  DELETE FROM queueti.progress p WHERE topic_id = p_topic AND coalesce((
    SELECT first_offset > p.log_offset FROM queueti.packs
    WHERE topic_id = p_topic AND partition_id = p.partition_id AND last_offset >= p.log_offset ORDER BY last_offset LIMIT 1), true);
END $$;
