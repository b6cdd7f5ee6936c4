-- When the first of a group's folded leases is due, which their cursors' ready_at does not say.
CREATE OR REPLACE FUNCTION queueti.first_folded_lapse(p_topic integer, p_group integer)
RETURNS TABLE (due_at timestamptz) LANGUAGE sql STABLE AS $$
  SELECT due_at FROM queueti.folded_leases WHERE topic_id = p_topic AND group_id = p_group ORDER BY due_at LIMIT 1
$$;
