-- Records that these offsets are deleted. The caller holds the completion lock.
CREATE OR REPLACE FUNCTION queueti.record_gaps(p_topic integer, p_partitions bigint[], p_offsets int8multirange[])
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  UPDATE queueti.ledgers l
  SET removed = l.removed + gap.offsets, complete = l.complete + gap.offsets, expired = l.expired - gap.offsets
  FROM (
    SELECT doomed.offsets,
      (SELECT ctid FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = doomed.partition_id) AS tid
    FROM unnest(p_partitions, p_offsets) doomed (partition_id, offsets) OFFSET 0
  ) gap
  WHERE l.ctid = gap.tid;
END $$;
