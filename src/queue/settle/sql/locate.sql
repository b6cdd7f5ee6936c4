-- The offset that a group knows under each transaction id: a copy requeued for it, else the original.
-- A message that is gone but remembered is found too, so that a repeated ack can be told from a wrong one.
CREATE OR REPLACE FUNCTION queueti.locate(p_topic integer, p_partitions bigint[], p_groups text[], p_ids text[])
RETURNS json LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  RETURN (
    SELECT coalesce(json_object_agg(at, log_offset), '{}') FROM (
      SELECT at, coalesce(
        max(known.log_offset) FILTER (WHERE m.transaction_id = p_ids[at]
          AND (m.only_group_id IS NULL OR m.only_group_id = queueti.group_id(p_topic, p_groups[at]))),
        min(known.log_offset) FILTER (WHERE m.transaction_id IS DISTINCT FROM p_ids[at])) AS log_offset
      FROM queueti.find_ids(p_topic, p_partitions, p_ids) known
      LEFT JOIN LATERAL queueti.messages_in(p_topic, p_partitions[at], queueti.one_offset(known.log_offset)) m ON true
      GROUP BY at) found);
END $$;
