-- Merges a locked partition's rows into one for each group, without the messages that are gone.
CREATE OR REPLACE FUNCTION queueti.tidy_settled_in_time(p_topic integer, p_partition bigint) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  WITH old AS (
    DELETE FROM queueti.settled_in_time WHERE topic_id = p_topic AND partition_id = p_partition RETURNING group_id, offsets
  )
  INSERT INTO queueti.settled_in_time (topic_id, partition_id, group_id, offsets)
  SELECT p_topic, p_partition, group_id, s.expired
  FROM (SELECT group_id, range_agg(run) AS offsets FROM old, unnest(offsets) run GROUP BY group_id) merged,
    queueti.partition_state(p_topic, ARRAY[p_partition], ARRAY[merged.offsets]) s
  WHERE NOT isempty(s.expired);
END $$;
