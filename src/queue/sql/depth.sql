-- The messages of a topic that are waiting or in flight.
CREATE OR REPLACE FUNCTION queueti.depth(p_topic integer) RETURNS bigint LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  RETURN (
    SELECT coalesce(sum(queueti.offsets_count(s.incomplete - coalesce((
      SELECT range_agg(run) FROM queueti.cursors c, LATERAL (
        SELECT unnest(open) AS run FROM queueti.leases
        WHERE topic_id = p_topic AND group_id = c.group_id AND partition_id = p.id AND state = 'failed') parked
      WHERE c.topic_id = p_topic AND c.partition_id = p.id), '{}'))), 0)
    FROM queueti.partitions p, queueti.partition_state(p_topic, p.id) s WHERE p.topic_id = p_topic);
END $$;
