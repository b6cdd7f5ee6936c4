-- The message with this key that an upsert may replace: the newest, if every group has yet to get it.
-- The caller has locked the partition and its cursors.
CREATE OR REPLACE FUNCTION queueti.overwritable(p_topic integer, p_partition bigint, p_key text)
RETURNS queueti.packs LANGUAGE plpgsql AS $$
DECLARE
  v_message queueti.packs;
  v_cursor record;
BEGIN
  SELECT * INTO v_message FROM queueti.packs
  WHERE hashtextextended(key, 0) = hashtextextended(p_key, 0) AND key = p_key AND partition_id + 0 = p_partition
  ORDER BY last_offset + 0 DESC LIMIT 1;
  IF NOT FOUND OR v_message.only_group_id IS NOT NULL OR EXISTS (
    SELECT FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = p_partition
      AND (complete @> v_message.last_offset OR expired @> v_message.last_offset)
  ) THEN
    RETURN NULL;
  END IF;

  -- A value inherits the row's creation time, and must not lose most of a time limit by it.
  IF EXISTS (
    SELECT FROM queueti.topics WHERE id = p_topic AND clock_timestamp() - v_message.created_at
      > make_interval(secs => least(nullif(retention_seconds, 0), nullif(max_wait_seconds, 0))) / 2
  ) THEN
    RETURN NULL;
  END IF;

  FOR v_cursor IN
    SELECT group_id, coalesce(folded_next, next_offset) AS next_offset, not_before, count(*) OVER () = 1 AS is_only
    FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = p_partition
  LOOP
    IF v_message.created_at < v_cursor.not_before AND v_cursor.not_before <= clock_timestamp() THEN
      RETURN NULL;
    END IF;
    CONTINUE WHEN v_cursor.next_offset <= v_message.last_offset;
    -- Forgetting the receipt keeps a late ack of the old value from settling the new one.
    UPDATE queueti.leases SET id = NULL
    WHERE topic_id = p_topic AND group_id = v_cursor.group_id AND partition_id = p_partition AND last_offset = (
      SELECT last_offset
      FROM queueti.leases_over(p_topic, v_cursor.group_id, p_partition, v_message.last_offset, v_message.last_offset)
      WHERE state = 'waiting' AND (id IS NULL OR v_cursor.is_only));
    IF NOT FOUND THEN
      RETURN NULL;
    END IF;
  END LOOP;
  RETURN v_message;
END $$;
