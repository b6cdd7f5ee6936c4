-- Records that these offsets are deleted. The caller holds the completion lock.
CREATE OR REPLACE FUNCTION queueti.record_gaps(p_topic integer, p_partitions bigint[], p_offsets int8multirange[])
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  UPDATE queueti.ledgers l
  SET removed = gap.removed + offsets, complete = gap.complete + offsets, expired = gap.expired - offsets
  FROM (
    SELECT offsets, old.*
    FROM unnest(p_partitions, p_offsets) doomed (partition_id, offsets), queueti.ledger_of(p_topic, partition_id) old
    OFFSET 0
  ) gap
  WHERE l.ctid = gap.tid;
END $$;
