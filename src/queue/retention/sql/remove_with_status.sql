-- Deletes those of some offsets that still have one of the statuses. With p_spare_held, a message that
-- some consumer is working on stays.
CREATE OR REPLACE FUNCTION queueti.remove_with_status(
  p_topic integer, p_partitions bigint[], p_offsets int8multirange[], p_statuses text[], p_spare_held boolean,
  p_dedupe_window interval
) RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_doomed int8multirange;
  v_removed bigint := 0;
BEGIN
  PERFORM queueti.lock_partitions(array_fill(p_topic, ARRAY[cardinality(p_partitions)]), p_partitions);
  FOR slot IN 1..cardinality(p_partitions) LOOP
    SELECT offsets * p_offsets[slot] INTO v_doomed FROM queueti.offsets_with_status(p_topic, p_partitions[slot], NULL, p_statuses);
    IF p_spare_held THEN
      SELECT v_doomed - coalesce(range_agg(run), '{}') INTO v_doomed
      FROM queueti.cursors c, queueti.leases_over(p_topic, c.group_id, c.partition_id, lower(v_doomed), upper(v_doomed) - 1) l,
        unnest(l.open) run
      WHERE c.topic_id = p_topic AND c.partition_id = p_partitions[slot] AND l.state = 'held' AND l.due_at > clock_timestamp();
    END IF;
    IF NOT isempty(v_doomed) THEN
      v_removed := v_removed + queueti.remove_messages(p_topic, p_partitions[slot], v_doomed, p_dedupe_window);
    END IF;
  END LOOP;
  RETURN v_removed;
END $$;
