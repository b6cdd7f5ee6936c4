-- Deletes messages, whose gaps the caller records. Their transaction ids are forgotten now, or by `tidy` once
-- the dedupe window is over. The caller holds the completion lock, and no group owes these offsets.
CREATE OR REPLACE FUNCTION queueti.delete_packs(
  p_topic integer, p_partitions bigint[], p_offsets int8multirange[], p_dedupe_window interval
) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  v_forget_before timestamptz := clock_timestamp() - p_dedupe_window;
  v_deleted bigint;
BEGIN
  WITH doomed AS MATERIALIZED (
    SELECT partition_id, tid, first_offset + skipped AS first_offset, upto - skipped AS count, created_at,
      transaction_ids[skipped + 1:upto], CASE WHEN upto - skipped <= last_offset - first_offset
        THEN multirange(int8range(first_offset, last_offset + 1)) - offsets END AS survivors
    FROM (SELECT *, unnest(offsets) AS run FROM unnest(p_partitions, p_offsets) lane (partition_id, offsets)) runs,
      queueti.packs_over(p_topic, partition_id, lower(run), upper(run) - 1)
  ), deleted AS (
    DELETE FROM queueti.packs WHERE ctid = ANY (ARRAY(SELECT tid FROM doomed))
  ), unpacked AS (
    -- What is left of a pack gets a row for each message, so no message is rewritten twice.
    INSERT INTO queueti.packs (topic_id, partition_id, first_offset, last_offset, created_at, expires_at, largest,
      payloads, metadata, transaction_ids, trace_ids, producer, cipher_key_id)
    SELECT p_topic, partition_id, log_offset, log_offset, created_at, expires_at,
      queueti.delivery_bytes(payload, metadata, key, transaction_id), payload, nullif(ARRAY[metadata], '{NULL}'),
      nullif(ARRAY[transaction_id], '{NULL}'), nullif(ARRAY[trace_id], '{NULL}'), producer, cipher_key_id
    FROM (SELECT DISTINCT partition_id, survivors FROM doomed WHERE survivors IS NOT NULL) cut,
      queueti.messages_in(p_topic, partition_id, survivors)
  ), spent AS (
    INSERT INTO queueti.spent_ids (created_at, topic_id, partition_id, first_offset, transaction_ids)
    SELECT created_at, p_topic, partition_id, first_offset, transaction_ids FROM doomed
    WHERE transaction_ids IS NOT NULL AND created_at > v_forget_before
  ), forgotten AS (
    DELETE FROM queueti.remembered_ids WHERE ctid = ANY (ARRAY(
      SELECT own.tid FROM doomed, queueti.own_ids(partition_id, first_offset, transaction_ids) own
      WHERE transaction_ids IS NOT NULL AND created_at <= v_forget_before))
  )
  SELECT coalesce(sum(count), 0) INTO v_deleted FROM doomed;
  RETURN v_deleted;
END $$;
