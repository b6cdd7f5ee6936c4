-- One bounded step of meeting the dependencies on a topic's messages. The caller tells the children of those that are
-- `met`, in the same transaction.
--
-- A child's publish and its parent's ack may each miss the other. But each leaves something to check here, where it is
-- seen only once it has committed, so whichever commits last finds the other.
CREATE OR REPLACE FUNCTION queueti.follow_results(p_topic integer) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  c_notes constant integer := 100;
  c_dependencies constant integer := 2000;
  v_has_dependencies boolean;
  v_note record;
  v_notes integer := 0;
  v_completed integer := 0;
  v_failed integer := 0;
  v_rows tid[];
  v_met json;
BEGIN
  FOR v_note IN
    DELETE FROM queueti.fresh_results WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(
      SELECT ctid FROM queueti.fresh_results WHERE topic_id = p_topic ORDER BY id LIMIT c_notes FOR UPDATE))
    RETURNING completed, failed, ids
  LOOP
    v_notes := v_notes + 1;
    v_completed := v_completed + v_note.completed;
    v_failed := v_failed + v_note.failed;
    IF v_has_dependencies IS NULL THEN
      PERFORM FROM queueti.dependencies WHERE topic_id = p_topic ORDER BY expires_at DESC LIMIT 1;
      v_has_dependencies := FOUND;
    END IF;
    CONTINUE WHEN NOT v_has_dependencies;
    -- Also those that are to_check: another step may have locked one, and have looked too early.
    UPDATE queueti.dependencies SET state = 'to_check'
    WHERE topic_id = p_topic::numeric AND parent_id = ANY (v_note.ids) AND state <> 'met';
  END LOOP;

  v_rows := ARRAY(
    SELECT ctid FROM queueti.dependencies WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND state = 'to_check'
    LIMIT c_dependencies FOR UPDATE);
  WITH checked AS (
    UPDATE queueti.dependencies d SET state = CASE WHEN EXISTS (
      SELECT FROM (
        SELECT group_id, error FROM queueti.results WHERE topic_id = p_topic::numeric AND id = d.parent_id
        UNION ALL
        SELECT group_id, error FROM queueti.results WHERE topic_id = p_topic::numeric AND delivered_id = d.parent_id) r
      WHERE error IS NULL AND (d.group_name IS NULL
        OR group_id + 0 = (SELECT id FROM queueti.consumer_groups WHERE topic_id = p_topic AND name = d.group_name))
      OFFSET 0
    ) THEN 'met' ELSE 'waiting' END
    WHERE topic_id = p_topic::numeric AND ctid = ANY (v_rows)
    RETURNING child_topic_id, child_id, child_arrival, place, state
  )
  SELECT coalesce(json_agg(checked), '[]') INTO v_met FROM checked WHERE state = 'met';
  RETURN json_build_object('completed', v_completed, 'failed', v_failed, 'met', v_met,
    'more', v_notes = c_notes OR cardinality(v_rows) = c_dependencies);
END $$;
