-- Starts a group again from the slice that holds p_time, cancelling its windows and their leases.
CREATE OR REPLACE FUNCTION queueti.seek_windows(p_group integer, p_time timestamptz, p_duration_ms integer)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  UPDATE queueti.window_groups SET start_at = queueti.slice_start(p_time, p_duration_ms) WHERE id = p_group;
  DELETE FROM queueti.windows WHERE group_id = p_group;
  DELETE FROM queueti.window_cursors WHERE group_id = p_group;
END $$;
