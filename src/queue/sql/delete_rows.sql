-- Deletes message rows, remembers their recent transaction ids, and records the gaps. The caller holds
-- the completion lock, and no group owes these offsets.
CREATE OR REPLACE FUNCTION queueti.delete_rows(
  p_topic integer, p_partitions bigint[], p_offsets int8multirange[], p_dedupe_window interval
) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  v_forget_before timestamptz := clock_timestamp() - p_dedupe_window;
  v_deleted bigint;
BEGIN
  WITH deleted AS (
    DELETE FROM queueti.messages WHERE ctid = ANY (ARRAY(
      SELECT m.tid FROM unnest(p_partitions, p_offsets) doomed (partition_id, offsets),
        queueti.messages_in(p_topic, doomed.partition_id, doomed.offsets) m))
    RETURNING partition_id, transaction_id, log_offset, created_at
  ), remembered AS (
    INSERT INTO queueti.remembered_ids (topic_id, partition_id, transaction_id, log_offset, created_at, remembered_at)
    SELECT p_topic, partition_id, transaction_id, log_offset, created_at, created_at FROM deleted
    WHERE transaction_id IS NOT NULL AND created_at > v_forget_before
    ON CONFLICT DO NOTHING
  )
  SELECT count(*) INTO v_deleted FROM deleted;

  UPDATE queueti.ledgers l
  SET removed = l.removed + gap.offsets, complete = l.complete + gap.offsets, expired = l.expired - gap.offsets
  FROM (
    SELECT doomed.offsets,
      (SELECT ctid FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = doomed.partition_id) AS tid
    FROM unnest(p_partitions, p_offsets) doomed (partition_id, offsets) OFFSET 0
  ) gap
  WHERE l.ctid = gap.tid;
  RETURN v_deleted;
END $$;
