-- The offset that a group knows under each transaction id: a copy requeued for it, else the original.
-- A message that is gone but remembered is found too, so that a repeated ack can be told from a wrong one.
CREATE OR REPLACE FUNCTION queueti.locate(p_topics integer[], p_partitions bigint[], p_groups text[], p_ids text[])
RETURNS json LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  RETURN (
    SELECT json_agg((
      SELECT coalesce(
        max(known.log_offset) FILTER (WHERE m.transaction_id = wanted.id AND (m.only_group_id IS NULL OR m.only_group_id = (
          SELECT g.id FROM queueti.consumer_groups g WHERE g.topic_id = wanted.topic_id AND g.name = wanted."group"))),
        min(known.log_offset) FILTER (WHERE m.transaction_id IS DISTINCT FROM wanted.id))
      FROM queueti.ids_named(wanted.id, wanted.partition_id) known
      LEFT JOIN LATERAL queueti.messages_between(known.topic_id, known.partition_id, known.log_offset, known.log_offset) m ON true))
    FROM unnest(p_topics, p_partitions, p_groups, p_ids) wanted (topic_id, partition_id, "group", id));
END $$;
