-- Whether a cursor at p_next may go to sleep. The share lock makes a later append wait for this
-- transaction, so that it sees the cursor asleep and wakes it. While an append is under way the answer is no.
CREATE OR REPLACE FUNCTION queueti.is_drained(p_topic integer, p_partition bigint, p_next bigint) RETURNS boolean
LANGUAGE plpgsql AS $$
BEGIN
  PERFORM FROM queueti.partitions WHERE topic_id = p_topic AND id BETWEEN p_partition AND p_partition AND head < p_next
  -- Backwards, as in partition_row.
  ORDER BY id DESC LIMIT 1 FOR SHARE SKIP LOCKED;
  RETURN FOUND;
END $$;
