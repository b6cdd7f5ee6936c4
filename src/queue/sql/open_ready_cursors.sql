-- What claim_fresh chooses from: a group's cursors, longest ready first, or with p_listed those on its wake lists.
-- Each fetch locks one more. An `unusual` cursor needs a closer look.
--
-- `list` is the address of a wake list, and `rest` is where its remaining partitions start, or null at its end.
-- A listed cursor that is blocked comes without `tid`.
CREATE OR REPLACE FUNCTION queueti.open_ready_cursors(
  p_topic integer, p_group integer, p_partition bigint, p_listed boolean, p_now timestamptz
) RETURNS refcursor LANGUAGE plpgsql AS $$
DECLARE
  v_ready refcursor;
BEGIN
  IF p_listed THEN
    OPEN v_ready NO SCROLL FOR SELECT c.tid, entry.partition_id, c.next_offset,
        CASE WHEN c.tid IS NOT NULL THEN c.unusual OR p.name = 'Default' ELSE EXISTS (
          SELECT FROM queueti.cursors
          WHERE topic_id = p_topic AND partition_id = entry.partition_id AND group_id = p_group AND blocked_until IS NULL
          OFFSET 0) END AS unusual,
        p.head, p.name, entry.list, entry.rest
      FROM (
        SELECT list, unnest(partition_ids) AS partition_id, generate_series(2, cardinality(partition_ids)) AS rest FROM (
          SELECT ctid AS list, partition_ids FROM queueti.wake_lists
          WHERE topic_id = p_topic AND group_id = p_group ORDER BY id FOR UPDATE SKIP LOCKED) lists
      ) entry LEFT JOIN LATERAL (
        SELECT ctid AS tid, next_offset, lease_due_at <= p_now OR not_before IS NOT NULL AS unusual FROM queueti.cursors
        WHERE topic_id = p_topic AND partition_id = entry.partition_id AND group_id = p_group AND blocked_until IS NULL
        FOR UPDATE SKIP LOCKED) c ON true,
      queueti.partition_row(p_topic, entry.partition_id) p;
  ELSIF p_partition IS NULL THEN
    OPEN v_ready NO SCROLL FOR SELECT c.*, p.head, p.name, NULL::tid AS list, NULL::integer AS rest FROM (
        SELECT ctid AS tid, partition_id, next_offset,
          lease_due_at <= p_now OR blocked_until IS NOT NULL OR not_before IS NOT NULL AS unusual
        FROM queueti.cursors WHERE topic_id = p_topic AND group_id = p_group AND ready_at <= p_now
        ORDER BY ready_at FOR UPDATE SKIP LOCKED) c,
      queueti.partition_row(p_topic, c.partition_id) p;
  ELSE
    OPEN v_ready NO SCROLL FOR SELECT c.*, p.head, p.name, NULL::tid AS list, NULL::integer AS rest FROM (
        SELECT ctid AS tid, partition_id, next_offset,
          lease_due_at <= p_now OR blocked_until IS NOT NULL OR not_before IS NOT NULL AS unusual
        FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = p_partition AND group_id = p_group
          AND coalesce(ready_at <= p_now, false)
        FOR UPDATE SKIP LOCKED) c,
      queueti.partition_row(p_topic, c.partition_id) p;
  END IF;
  RETURN v_ready;
END $$;
