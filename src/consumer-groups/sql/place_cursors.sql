-- Puts a group's cursors at a start position, creating them or cancelling their leases. Null partitions
-- means all. The caller holds the completion lock and has recorded completion.
--
-- The cursor stands after the last stored message that the group is not to get, and a waiting lease
-- covers the ones below that which it is to get. Gives the number of cursors, or null to be tried again.
CREATE OR REPLACE FUNCTION queueti.place_cursors(
  p_topic integer, p_group integer, p_partitions bigint[], p_mode text, p_at timestamptz
) RETURNS integer LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_history boolean := p_mode <> 'incomplete' AND (SELECT keep_complete OR replayable FROM queueti.topics WHERE id = p_topic);
  v_partitions bigint[] := coalesce(p_partitions, ARRAY(SELECT id FROM queueti.partitions WHERE topic_id = p_topic ORDER BY id));
  v_now timestamptz := clock_timestamp();
  v_leases tid[];
BEGIN
  PERFORM FROM unnest(v_partitions) wanted (id), LATERAL (
    SELECT FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = wanted.id AND group_id = p_group FOR UPDATE) locked;
  -- Dead letters in the making must not be cancelled with the other leases; their mover needs only a moment.
  IF EXISTS (SELECT FROM queueti.leases WHERE topic_id = p_topic AND state = 'exhausted' AND group_id + 0 = p_group) THEN
    RETURN NULL;
  END IF;
  v_leases := ARRAY(
    SELECT l.ctid FROM unnest(v_partitions) wanted (id), LATERAL (
      SELECT ctid FROM queueti.leases WHERE topic_id = p_topic AND group_id = p_group AND partition_id = wanted.id
      FOR UPDATE) l);
  DELETE FROM queueti.leases WHERE ctid = ANY (v_leases);

  WITH reach AS MATERIALIZED (
    SELECT wanted.id, s.head, s.stored,
      (s.stored - l.expired - CASE WHEN v_history THEN '{}' ELSE l.complete END) * multirange(int8range(CASE p_mode
        WHEN 'new' THEN s.head + 1 WHEN 'time' THEN queueti.offset_at_time(p_topic, wanted.id, p_at) END, NULL)) AS offsets
    FROM unnest(v_partitions) wanted (id),
      -- The ledger, not derived state, to which the cancelled leases now look settled.
      LATERAL (SELECT * FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = wanted.id OFFSET 0) l,
      LATERAL (
        SELECT head, multirange(int8range(1, head + 1)) - l.removed AS stored FROM queueti.partitions
        WHERE topic_id = p_topic AND id = wanted.id OFFSET 0) s
  ), placed AS MATERIALIZED (
    SELECT id, head, coalesce(lower(offsets), head + 1) AS start_offset,
      coalesce(lower(offsets - below), head + 1) AS next_offset, offsets * below AS backfill
    FROM reach, multirange(int8range(0, coalesce(upper(stored - offsets), 0))) below
  ), backfilled AS (
    INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open, state, due_at)
    SELECT p_topic, p_group, id, upper(backfill) - 1, backfill, 'waiting', v_now FROM placed WHERE NOT isempty(backfill)
  )
  INSERT INTO queueti.cursors AS c (topic_id, group_id, partition_id, start_offset, next_offset, not_before, lease_due_at, ready_at)
  SELECT p_topic, p_group, id, start_offset, next_offset, CASE WHEN p_mode = 'time' THEN p_at END,
    CASE WHEN NOT isempty(backfill) THEN v_now END,
    CASE WHEN NOT isempty(backfill) OR next_offset <= head THEN v_now
      WHEN NOT queueti.is_drained(p_topic, id, next_offset) THEN v_now END
  FROM placed
  -- What a seek jumps over counts as settled.
  ON CONFLICT (topic_id, partition_id, group_id) DO UPDATE
  SET start_offset = least(c.start_offset, excluded.start_offset), next_offset = excluded.next_offset,
    not_before = excluded.not_before, lease_due_at = excluded.lease_due_at, ready_at = excluded.ready_at,
    blocked_until = NULL, folded_lease = NULL, folded_next = NULL;
  RETURN cardinality(v_partitions);
END $$;
