-- Moves a group in one partition, or in the page of them after p_after. `moved` is null if it has to be tried again.
-- The bands of the default partition move together, and count as one.
CREATE OR REPLACE FUNCTION queueti.seek_group(
  p_topic integer, p_group integer, p_partition bigint, p_after bigint, p_mode text, p_at timestamptz, p_only_unread boolean,
  OUT moved integer, OUT resume_after bigint
) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_bands bigint[];
  v_partitions bigint[];
BEGIN
  moved := 0;
  PERFORM queueti.lock_topic(p_topic, 'completion');
  v_bands := queueti.partition_ids(p_topic, 'Default');
  v_partitions := queueti.same_name(p_partition, v_bands);
  IF NOT EXISTS (SELECT FROM queueti.consumer_groups WHERE topic_id = p_topic AND id = p_group) THEN
    RETURN;
  ELSIF p_partition IS NULL THEN
    SELECT * INTO v_partitions, resume_after FROM queueti.partitions_after(p_topic, p_after);
  END IF;
  moved := queueti.place_cursors(p_topic, p_group, v_partitions, p_mode, p_at, p_only_unread);
  IF moved > 0 THEN
    PERFORM queueti.note_to_reap(p_topic, v_partitions);
    moved := greatest(0, moved - (SELECT count(*) FROM unnest(array_remove(v_bands, v_bands[3])) id
      WHERE cardinality(v_bands) > 1 AND id = ANY (v_partitions)));
  END IF;
END $$;
