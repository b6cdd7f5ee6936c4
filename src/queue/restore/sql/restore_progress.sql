-- Gives one group its progress over messages just appended at offsets p_first to p_last. It owes the
-- offsets of the leases that are given, in order, and has settled the rest. The caller has locked the partition.
CREATE OR REPLACE FUNCTION queueti.restore_progress(
  p_topic integer, p_group integer, p_partition bigint, p_first bigint, p_last bigint,
  p_open int8multirange[], p_failed boolean[], p_handed_out boolean[], p_attempts integer[], p_errors text[]
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_receipt constant uuid := gen_random_uuid();
BEGIN
  -- The cursor is about to jump, so what it has yet to read becomes a lease too.
  PERFORM queueti.lease_unread(p_topic, p_group, p_partition, p_first);

  -- A claim takes the leases that are due first, so their times keep their order.
  INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, id, state, due_at, attempts, last_error)
  SELECT p_topic, p_group, p_partition, upper(open) - 1, open, CASE WHEN handed_out THEN v_receipt END,
    CASE WHEN failed THEN 'failed' ELSE 'waiting' END,
    CASE WHEN NOT failed THEN v_now + place * interval '1 microsecond' END, attempts, error
  FROM unnest(p_open, p_failed, p_handed_out, p_attempts, p_errors)
    WITH ORDINALITY lease (open, failed, handed_out, attempts, error, place);

  -- Not refresh_cursor, which would read all the leases of the batches before.
  UPDATE queueti.cursors
  SET next_offset = p_last + 1, lease_due_at = least(lease_due_at, v_now),
    ready_at = coalesce(blocked_until, least(ready_at, v_now))
  WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = p_group;
  PERFORM queueti.note_to_reap(p_topic, ARRAY[p_partition], ARRAY[multirange(int8range(p_first, p_last + 1))]);
END $$;
