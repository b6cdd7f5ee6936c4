-- Creates a group, and places its first page of cursors. Gives false if it exists, and null if the topic does not.
CREATE OR REPLACE FUNCTION queueti.register_group(p_topic integer, p_name text, p_mode text, p_at timestamptz, p_conflates boolean DEFAULT false)
RETURNS boolean LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now timestamptz;
  v_group integer;
BEGIN
  IF NOT queueti.lock_topic(p_topic, 'groups') THEN
    RETURN NULL;
  ELSIF EXISTS (SELECT FROM queueti.consumer_groups WHERE topic_id = p_topic AND name = p_name) THEN
    RETURN false;
  END IF;
  v_now := clock_timestamp();
  v_group := nextval('queueti.group_ids');
  INSERT INTO queueti.consumer_groups (topic_id, id, name, start_mode, start_at, created_at, placing_after, conflates)
  VALUES (p_topic, v_group, p_name, p_mode, CASE WHEN p_mode = 'new' THEN v_now ELSE p_at END, v_now, 0, p_conflates);
  PERFORM queueti.place_group(p_topic);
  RETURN true;
END $$;
