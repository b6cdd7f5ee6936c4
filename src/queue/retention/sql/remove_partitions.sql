-- Deletes locked partitions that store nothing, and adds their counts to the running totals. Their ids are never
-- used again, so a publish that still names one finds it missing, and creates another.
CREATE OR REPLACE FUNCTION queueti.remove_partitions(p_topic integer, p_partitions bigint[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_partition bigint;
  v_removed record;
BEGIN
  PERFORM queueti.lock_partitions(p_topic, p_partitions);
  -- A lease can still cover a gap.
  DELETE FROM queueti.leases WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(
    SELECT l.ctid FROM unnest(p_partitions) wanted,
      LATERAL (SELECT group_id FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = wanted OFFSET 0) c,
      LATERAL (SELECT ctid FROM queueti.leases WHERE topic_id = p_topic AND group_id = c.group_id AND partition_id = wanted OFFSET 0) l));
  FOREACH v_partition IN ARRAY p_partitions LOOP
    WITH ledger AS (DELETE FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = v_partition),
      expiries AS (DELETE FROM queueti.expiries WHERE topic_id = p_topic AND partition_id = v_partition),
      settled AS (DELETE FROM queueti.settled_in_time WHERE topic_id = p_topic AND partition_id = v_partition),
      acks AS (DELETE FROM queueti.acks WHERE topic_id = p_topic AND partition_id = v_partition)
    DELETE FROM queueti.holds WHERE topic_id = p_topic AND partition_id = v_partition;
    DELETE FROM queueti.window_cursors WHERE topic_id = p_topic AND partition_id = v_partition;
  END LOOP;

  WITH cursors AS (
    DELETE FROM queueti.cursors WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(
      SELECT c.ctid FROM unnest(p_partitions) wanted, LATERAL (
        SELECT ctid FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = wanted OFFSET 0) c))
    RETURNING group_id, next_offset - start_offset AS messages, last_claim_at AS last_at
  ), partitions AS (
    DELETE FROM queueti.partitions WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(
      SELECT (SELECT ctid FROM queueti.partitions WHERE topic_id = p_topic AND id = wanted) FROM unnest(p_partitions) wanted))
    RETURNING 0, head, last_append_at
  )
  SELECT array_agg(group_id) AS groups, array_agg(messages) AS messages, array_agg(last_at) AS times INTO v_removed
  FROM (SELECT * FROM cursors UNION ALL SELECT * FROM partitions) removed;
  INSERT INTO queueti.removed_totals AS t (topic_id, group_id, messages, last_at)
  SELECT p_topic, group_id, sum(messages), max(last_at)
  FROM unnest(v_removed.groups, v_removed.messages, v_removed.times) removed (group_id, messages, last_at) GROUP BY group_id
  ON CONFLICT (topic_id, group_id) DO UPDATE SET messages = t.messages + excluded.messages, last_at = greatest(t.last_at, excluded.last_at);
END $$;
