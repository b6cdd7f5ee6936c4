-- One step of a registration that is under way in a topic: gives the group its cursors in the next page of partitions.
-- Partitions that are created meanwhile come with theirs. Says whether there may be more to do.
CREATE OR REPLACE FUNCTION queueti.place_group(p_topic integer) RETURNS boolean LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_group queueti.consumer_groups;
  v_next record;
  v_unplaced bigint[];
BEGIN
  PERFORM queueti.lock_topic(p_topic, 'groups');
  SELECT * INTO v_group FROM queueti.consumer_groups WHERE topic_id = p_topic AND placing_after IS NOT NULL LIMIT 1;
  IF NOT FOUND THEN
    RETURN false;
  END IF;
  v_next := queueti.partitions_after(p_topic, v_group.placing_after);
  v_unplaced := ARRAY(
    SELECT wanted FROM unnest(v_next.page) wanted WHERE NOT EXISTS (
      SELECT FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = wanted AND group_id = v_group.id OFFSET 0));
  UPDATE queueti.consumer_groups SET placing_after = v_next.resume_after WHERE topic_id = p_topic AND name = v_group.name;
  PERFORM queueti.place_cursors(p_topic, v_group.id, v_unplaced, v_group.start_mode, v_group.start_at);
  RETURN true;
END $$;
