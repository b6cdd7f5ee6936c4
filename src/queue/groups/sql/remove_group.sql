-- Gives the number of cursors dropped, or null to be tried again once its dead letters have been moved.
CREATE OR REPLACE FUNCTION queueti.remove_group(p_topic integer, p_group integer) RETURNS integer LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_rows tid[];
  v_owing bigint[];
BEGIN
  PERFORM queueti.lock_topic(p_topic, 'groups');
  PERFORM FROM queueti.group_flows WHERE topic_id = p_topic AND group_id = p_group FOR UPDATE;
  SELECT array_agg(c.ctid), array_agg(partition_id) FILTER (WHERE ready_at IS NOT NULL) INTO v_rows, v_owing FROM (
    SELECT ctid, partition_id, ready_at FROM queueti.cursors WHERE topic_id = p_topic AND group_id = p_group ORDER BY partition_id FOR UPDATE) c;
  v_owing := v_owing || ARRAY(
    SELECT DISTINCT partition_id FROM (
      SELECT partition_id FROM queueti.leases WHERE topic_id = p_topic AND group_id = p_group ORDER BY partition_id, last_offset FOR UPDATE) l);
  IF queueti.has_exhausted(p_topic, p_group) THEN
    RETURN NULL;
  END IF;
  DELETE FROM queueti.consumer_groups WHERE topic_id = p_topic AND id = p_group;
  DELETE FROM queueti.group_flows WHERE topic_id = p_topic AND group_id = p_group;
  DELETE FROM queueti.removed_totals WHERE topic_id = p_topic AND group_id = p_group;
  PERFORM queueti.record_completion(p_topic, NULL);
  DELETE FROM queueti.leases WHERE topic_id = p_topic AND group_id = p_group;
  DELETE FROM queueti.cursors WHERE topic_id = p_topic::numeric AND ctid = ANY (coalesce(v_rows, '{}'));
  PERFORM queueti.note_to_reap(p_topic, v_owing);
  RETURN coalesce(cardinality(v_rows), 0);
END $$;
