-- A group's next offset in a partition, if it has been there, and whether the key has a window already.
CREATE OR REPLACE FUNCTION queueti.window_cursor(p_group integer, p_partition bigint, p_key text, OUT next_offset bigint, OUT has_window boolean)
LANGUAGE plpgsql STABLE AS $$
BEGIN
  SELECT c.next_offset INTO next_offset FROM queueti.window_cursors c WHERE group_id = p_group AND partition_id = p_partition;
  has_window := EXISTS (SELECT FROM queueti.windows WHERE group_id = p_group AND key = p_key COLLATE "C");
END $$;
