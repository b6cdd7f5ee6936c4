-- Puts a group's cursors in some partitions at a start position, creating them or cancelling their leases. With
-- p_only_unread it leaves those that have been claimed from. The caller holds the completion lock.
--
-- The cursor stands after the last stored message that the group is not to get, and a waiting lease
-- covers the ones below that which it is to get. Gives the number of cursors, or null to be tried again.
CREATE OR REPLACE FUNCTION queueti.place_cursors(
  p_topic integer, p_group integer, p_partitions bigint[], p_mode text, p_at timestamptz, p_only_unread boolean DEFAULT false
) RETURNS integer LANGUAGE plpgsql AS $$
DECLARE
  v_history constant boolean := p_mode <> 'incomplete' AND (
    (SELECT keep_complete OR replayable FROM queueti.topics WHERE id = p_topic) OR EXISTS (SELECT FROM queueti.acks WHERE topic_id = p_topic));
  v_now timestamptz;
  v_leases tid[];
  v_placed record;
  v_drained boolean[];
BEGIN
  p_partitions := ARRAY(
    SELECT wanted FROM unnest(p_partitions) wanted LEFT JOIN LATERAL (
      SELECT last_claim_at FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = wanted AND group_id = p_group FOR UPDATE
    ) c ON true WHERE NOT p_only_unread OR c.last_claim_at IS NULL);
  v_leases := ARRAY(
    SELECT l.ctid FROM unnest(p_partitions) wanted, LATERAL (
      SELECT ctid FROM queueti.leases WHERE topic_id = p_topic AND group_id = p_group AND partition_id = wanted FOR UPDATE) l);
  -- With no lease to cancel it never gives null, which a registration could not take for an answer.
  IF v_leases <> '{}' AND queueti.has_exhausted(p_topic, p_group) THEN
    RETURN NULL;
  END IF;
  PERFORM queueti.record_completion(p_topic, p_partitions);
  v_now := clock_timestamp();

  SELECT array_agg(partition_id) AS partitions, array_agg(coalesce(lower(offsets), head + 1)) AS starts,
    array_agg(coalesce(lower(offsets - below), head + 1)) AS nexts, array_agg(offsets * below) AS backfills
  INTO v_placed
  FROM (
    SELECT *, CASE WHEN v_history THEN incomplete + complete ELSE incomplete END * multirange(int8range(CASE p_mode
      WHEN 'new' THEN head + 1 WHEN 'time' THEN queueti.offset_at_time(p_topic, partition_id, p_at) END, NULL)) AS offsets
    FROM queueti.partition_state(p_topic, p_partitions) OFFSET 0
  ) reach, multirange(int8range(0, coalesce(upper(stored - offsets), 0))) below;
  v_drained := queueti.drained(p_topic, v_placed.partitions, v_placed.nexts);

  DELETE FROM queueti.leases WHERE topic_id = p_topic::numeric AND ctid = ANY (v_leases);
  INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, state, due_at)
  SELECT p_topic, p_group, id, upper(backfill) - 1, backfill, 'waiting', v_now
  FROM unnest(v_placed.partitions, v_placed.backfills) placed (id, backfill) WHERE NOT isempty(backfill);
  INSERT INTO queueti.cursors AS c (topic_id, group_id, partition_id, start_offset, next_offset, not_before, lease_due_at, ready_at)
  SELECT p_topic, p_group, id, start, next, CASE WHEN p_mode = 'time' AND p_at > v_now THEN p_at END,
    CASE WHEN NOT isempty(backfill) THEN v_now END, CASE WHEN NOT isempty(backfill) OR NOT drained THEN v_now END
  FROM unnest(v_placed.partitions, v_drained, v_placed.starts, v_placed.nexts, v_placed.backfills) placed (id, drained, start, next, backfill)
  -- What a seek jumps over counts as settled.
  ON CONFLICT (topic_id, partition_id, group_id) DO UPDATE
  SET start_offset = least(c.start_offset, excluded.start_offset), next_offset = excluded.next_offset,
    not_before = excluded.not_before, lease_due_at = excluded.lease_due_at, ready_at = excluded.ready_at, blocked_until = NULL;
  RETURN coalesce(cardinality(v_placed.partitions), 0);
END $$;
