-- How many messages each of some consumers holds in a group, and when the oldest was created. A consumer's id is the
-- start of its receipts.
CREATE OR REPLACE FUNCTION queueti.held_by(p_topic integer, p_groups text[], p_consumers text[])
RETURNS TABLE (slot integer, held bigint, oldest_at timestamptz) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off
AS $$
DECLARE
  v_now constant timestamptz := statement_timestamp();
BEGIN
  RETURN QUERY
  SELECT at, sum(queueti.offsets_count(l.open))::bigint, min((
    SELECT created_at FROM queueti.packs
    WHERE topic_id = p_topic AND partition_id = l.partition_id AND last_offset >= lower(l.open) ORDER BY last_offset LIMIT 1))
  FROM generate_subscripts(p_consumers, 1) at, LATERAL (
    SELECT * FROM queueti.leases
    WHERE topic_id = p_topic::numeric AND id BETWEEN (p_consumers[at] || '-0000-0000-000000000000')::uuid
      AND (p_consumers[at] || '-ffff-ffff-ffffffffffff')::uuid
    OFFSET 0) l
  WHERE l.state = 'held' AND l.due_at > v_now
    AND l.group_id = (SELECT id FROM queueti.consumer_groups WHERE topic_id = p_topic AND name = p_groups[at])
  GROUP BY at;
END $$;
