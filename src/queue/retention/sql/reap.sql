-- One step of the reaper: takes a topic's oldest notes after p_after, records what has become final in them, and
-- deletes up to p_limit complete messages that nobody owes or keeps. With `more`, there is work for another step.
CREATE OR REPLACE FUNCTION queueti.reap(p_topic integer, p_defaults jsonb, p_after bigint, p_limit integer)
RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  c_entries_max constant integer := 1000;
  v_policy record;
  v_notes bigint[];
  v_noted record;
  v_state record;
  v_keeps boolean;
  v_free int8multirange;
  v_doomed int8multirange;
  v_left bigint := p_limit;
  v_more boolean;
  v_partitions bigint[];
  v_offsets int8multirange[];
  v_later_partitions bigint[];
  v_later_offsets int8multirange[];
  v_marked_partitions bigint[];
  v_marked_offsets int8multirange[];
  v_expired bigint := 0;
BEGIN
  IF queueti.lock_topic(p_topic, 'completion') THEN
    SELECT array_agg(id), max(entries) >= c_entries_max INTO v_notes, v_more FROM (
      SELECT id, cardinality(partition_ids) AS size, sum(cardinality(partition_ids)) OVER (ROWS UNBOUNDED PRECEDING) AS entries
      FROM (SELECT * FROM queueti.to_reap WHERE topic_id = p_topic AND id > p_after ORDER BY id LIMIT c_entries_max) oldest) counted
    WHERE entries - size < c_entries_max;
  ELSE
    DELETE FROM queueti.to_reap WHERE topic_id = p_topic;
  END IF;
  IF v_notes IS NULL THEN
    RETURN json_build_object('deleted', 0, 'more', false, 'last', p_after);
  END IF;
  v_noted := queueti.noted_offsets(p_topic, v_notes);

  IF EXISTS (SELECT FROM queueti.expiries WHERE topic_id = p_topic) THEN
    v_expired := queueti.record_expiries(p_topic, v_noted.partitions);
  END IF;

  FOR v_state IN SELECT * FROM queueti.partition_state(p_topic, v_noted.partitions, v_noted.offsets) LOOP
    -- After the state was read, so that whatever wanted a message before it was complete is seen.
    IF v_keeps IS NULL THEN
      v_policy := queueti.policy_of(p_topic, p_defaults);
      v_keeps := v_policy.keeps_complete OR EXISTS (SELECT FROM queueti.acks WHERE topic_id = p_topic)
        OR EXISTS (SELECT FROM queueti.holds WHERE topic_id = p_topic);
    END IF;
    v_free := v_state.complete - v_state.owed;
    IF v_keeps AND NOT isempty(v_free) THEN
      v_free := v_free * multirange(int8range(NULL, queueti.kept_from(p_topic, v_policy, v_state.partition_id)));
    END IF;
    v_doomed := CASE WHEN v_left > 0 THEN queueti.first_offsets(v_free, v_left) ELSE '{}' END;
    IF NOT isempty(v_doomed) THEN
      v_left := v_left - queueti.offsets_count(v_doomed);
      v_partitions := array_append(v_partitions, v_state.partition_id);
      v_offsets := array_append(v_offsets, v_doomed);
    END IF;
    IF v_doomed <> v_free THEN
      v_later_partitions := array_append(v_later_partitions, v_state.partition_id);
      v_later_offsets := array_append(v_later_offsets, v_free - v_doomed);
    END IF;
    IF NOT v_doomed @> (v_state.complete * v_state.unrecorded) THEN
      v_marked_partitions := array_append(v_marked_partitions, v_state.partition_id);
      v_marked_offsets := array_append(v_marked_offsets, v_state.complete * v_state.unrecorded);
    END IF;
  END LOOP;

  DELETE FROM queueti.to_reap WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(
    SELECT (SELECT ctid FROM queueti.to_reap WHERE topic_id = p_topic AND id = note) FROM unnest(v_notes) note));
  PERFORM queueti.note_to_reap(p_topic, v_later_partitions, v_later_offsets);
  IF v_partitions IS NOT NULL THEN
    PERFORM queueti.delete_messages(p_topic, v_partitions, v_offsets, v_policy.dedupe_window);
  END IF;
  IF v_marked_partitions IS NOT NULL THEN
    PERFORM queueti.mark_offsets(p_topic, v_marked_partitions, v_marked_offsets,
      array_fill('complete'::text, ARRAY[cardinality(v_marked_partitions)]));
  END IF;
  RETURN json_build_object('deleted', p_limit - v_left, 'more', v_more OR v_later_partitions IS NOT NULL,
    'expired', CASE WHEN v_expired > 0 THEN
      json_build_object('topic', (SELECT name FROM queueti.topics WHERE id = p_topic), 'count', v_expired) END,
    'last', v_notes[cardinality(v_notes)]);
END $$;
