-- Takes offsets out of a locked lease row, and deletes it if they were its last.
CREATE OR REPLACE FUNCTION queueti.shrink_lease(p_topic integer, p_lease queueti.leases, p_offsets int8multirange) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  IF p_offsets @> p_lease.open THEN
    DELETE FROM queueti.leases WHERE topic_id = p_topic AND group_id = p_lease.group_id
      AND partition_id = p_lease.partition_id AND last_offset = p_lease.last_offset;
  ELSE
    UPDATE queueti.leases SET open = open - p_offsets WHERE topic_id = p_topic AND group_id = p_lease.group_id
      AND partition_id = p_lease.partition_id AND last_offset = p_lease.last_offset;
  END IF;
END $$;
