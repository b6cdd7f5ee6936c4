-- Merges a locked partition's rows into one for each group, without the messages that are gone.
CREATE OR REPLACE FUNCTION queueti.tidy_settled_in_time(p_topic integer, p_partition bigint) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_merged record;
  v_expired int8multirange;
BEGIN
  FOR v_merged IN
    WITH old AS (DELETE FROM queueti.settled_in_time WHERE topic_id = p_topic AND partition_id = p_partition RETURNING group_id, offsets)
    SELECT group_id, range_agg(run) AS offsets FROM old, unnest(offsets) run GROUP BY group_id
  LOOP
    SELECT expired INTO v_expired FROM queueti.partition_state(p_topic, ARRAY[p_partition], ARRAY[v_merged.offsets]);
    IF NOT isempty(v_expired) THEN
      INSERT INTO queueti.settled_in_time (topic_id, partition_id, group_id, offsets) VALUES (p_topic, p_partition, v_merged.group_id, v_expired);
    END IF;
  END LOOP;
END $$;
