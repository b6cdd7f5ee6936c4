-- For each partition, whether a cursor at p_nexts may go to sleep. The share lock makes a later append wait for this
-- transaction, so that it sees the cursor asleep and wakes it. While an append is under way the answer is no.
CREATE OR REPLACE FUNCTION queueti.drained(p_topic integer, p_partitions bigint[], p_nexts bigint[]) RETURNS boolean[]
LANGUAGE plpgsql AS $$
BEGIN
  RETURN ARRAY(
    SELECT p.id IS NOT NULL FROM generate_subscripts(p_partitions, 1) slot LEFT JOIN LATERAL (
      SELECT id FROM queueti.partitions
      WHERE topic_id = p_topic AND id BETWEEN p_partitions[slot] AND p_partitions[slot] AND head < p_nexts[slot]
      ORDER BY id DESC LIMIT 1 FOR SHARE SKIP LOCKED) p ON true);
END $$;
