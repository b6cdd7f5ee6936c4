-- Puts a keyed message in the place of the newest one with its key, if every reader has yet to get that.
-- Gives that place, or nulls. If it is in another of p_bands, the caller is to append the new message and delete the old.
-- The caller has locked the partitions and their cursors.
CREATE OR REPLACE FUNCTION queueti.overwrite(
  p_topic integer, p_policy record, p_partition bigint, p_bands bigint[], p_new queueti.new_pack, p_expires_at timestamptz,
  OUT partition_id bigint, OUT log_offset bigint, OUT created_at timestamptz
) LANGUAGE plpgsql AS $$
#variable_conflict use_column
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_old record;
  v_cursor record;
  v_waiting bigint;
  v_own_ids tid[];
BEGIN
  SELECT newest.* INTO v_old FROM unnest(queueti.same_name(p_partition, p_bands)) band, LATERAL (
    SELECT partition_id, last_offset, created_at, only_group_id, transaction_ids FROM queueti.packs
    WHERE topic_id = p_topic::numeric AND hashtextextended(key, 0) = hashtextextended(p_new.key, 0) AND key = p_new.key
      AND partition_id + 0 = band
    ORDER BY last_offset + 0 DESC LIMIT 1) newest
  ORDER BY created_at DESC, partition_id DESC LIMIT 1;
  -- A value inherits the row's creation time, and must not lose most of a time limit by it.
  IF NOT FOUND OR v_old.only_group_id IS NOT NULL OR v_now - v_old.created_at > least(p_policy.retention, p_policy.max_wait) / 2 THEN
    RETURN;
  -- A conflating group takes the last place for the newest message.
  ELSIF EXISTS (SELECT FROM queueti.consumer_groups WHERE topic_id = p_topic AND conflates) THEN
    RETURN;
  ELSIF queueti.is_streamed(p_topic) THEN
    RETURN;
  ELSIF v_old.last_offset >= (
    SELECT first_offset FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = v_old.partition_id AND last_offset >= v_old.last_offset
    ORDER BY last_offset LIMIT 1
  ) THEN
    RETURN;
  END IF;

  FOR v_cursor IN
    SELECT group_id, next_offset, not_before, count(*) OVER () = 1 AS is_only
    FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = v_old.partition_id
  LOOP
    IF v_old.created_at < v_cursor.not_before AND v_cursor.not_before <= v_now THEN
      RETURN;
    END IF;
    CONTINUE WHEN v_cursor.next_offset <= v_old.last_offset;
    SELECT last_offset INTO v_waiting
    FROM queueti.leases_over(p_topic, v_cursor.group_id, v_old.partition_id, v_old.last_offset, v_old.last_offset)
    WHERE state = 'waiting' AND (id IS NULL OR v_cursor.is_only);
    IF NOT FOUND THEN
      RETURN;
    END IF;
    -- Forgetting the receipt keeps a late ack of the old value from settling the new one.
    UPDATE queueti.leases SET id = NULL
    WHERE topic_id = p_topic AND group_id = v_cursor.group_id AND partition_id = v_old.partition_id AND last_offset = v_waiting;
  END LOOP;

  overwrite.partition_id := v_old.partition_id;
  overwrite.log_offset := v_old.last_offset;
  overwrite.created_at := v_old.created_at;
  -- Both ids get a dedupe window from now, since the row's creation time says nothing of how recent they are.
  IF v_old.transaction_ids IS NOT NULL THEN
    v_own_ids := queueti.own_ids(p_topic, ARRAY[v_old.partition_id], ARRAY[v_old.last_offset], v_old.transaction_ids);
    UPDATE queueti.remembered_ids SET remembered_at = v_now WHERE topic_id = p_topic::numeric AND ctid = ANY (v_own_ids);
  END IF;
  IF v_old.partition_id <> p_partition THEN
    RETURN;
  END IF;

  UPDATE queueti.packs
  SET payloads = p_new.payloads, largest = p_new.largest, metadata = p_new.metadata, transaction_ids = p_new.transaction_ids,
    trace_ids = p_new.trace_ids, producer = p_new.producer, cipher_key_id = p_new.cipher_key_id, expires_at = p_expires_at,
    origin = coalesce(p_new.origin::jsonb, origin - 'parents')
  WHERE topic_id = p_topic AND partition_id = p_partition AND last_offset = v_old.last_offset;
  IF p_new.transaction_ids IS NOT NULL THEN
    INSERT INTO queueti.remembered_ids (topic_id, partition_id, transaction_id, log_offset, created_at, remembered_at)
    VALUES (p_topic, p_partition, p_new.transaction_ids[1], v_old.last_offset, v_old.created_at, v_now);
  END IF;
END $$;
