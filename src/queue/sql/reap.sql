-- Records completion and deletes up to p_limit complete messages that nobody owes and no retention wants.
CREATE OR REPLACE FUNCTION queueti.reap(
  p_topic integer, p_partitions bigint[], p_limit integer, p_dedupe_window interval
) RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_topic queueti.topics;
  v_state record;
  v_doomed int8multirange;
  v_kept_from timestamptz;
  v_left bigint := p_limit;
  v_deleted bigint := 0;
  v_partitions bigint[];
  v_offsets int8multirange[];
  v_keeping bigint[] := '{}';
BEGIN
  PERFORM queueti.lock_completion(p_topic);
  SELECT * INTO v_topic FROM queueti.topics WHERE id = p_topic;
  IF NOT FOUND THEN
    RETURN 0;
  ELSIF v_topic.keep_complete AND v_topic.complete_retention_seconds = 0 THEN
    PERFORM queueti.record_completion(p_topic, p_partitions);
    RETURN 0;
  END IF;

  IF v_topic.keep_complete THEN
    v_kept_from := clock_timestamp() - make_interval(secs => v_topic.complete_retention_seconds);
  ELSE
    SELECT deleted, rest INTO v_deleted, p_partitions
    FROM queueti.reap_plainly(p_topic, p_partitions, p_limit, p_dedupe_window);
    v_left := p_limit - v_deleted;
  END IF;

  FOR v_state IN
    SELECT partition_id, s.complete, s.expired, s.owed, (
        SELECT first_offset FROM queueti.acks a WHERE a.topic_id = p_topic AND a.partition_id = wanted.partition_id
        ORDER BY first_offset LIMIT 1) AS archived_from
    FROM unnest(p_partitions) wanted (partition_id), queueti.partition_state(p_topic, partition_id) s
  LOOP
    v_doomed := (v_state.complete - v_state.owed) * multirange(int8range(NULL, v_state.archived_from));
    IF v_topic.keep_complete AND NOT isempty(v_doomed) AND NOT EXISTS (
      SELECT FROM queueti.created_at_of(p_topic, v_state.partition_id, upper(v_doomed) - 1) WHERE created_at < v_kept_from
    ) THEN
      v_doomed := v_doomed * multirange(int8range(NULL, queueti.offset_at_time(p_topic, v_state.partition_id, v_kept_from)));
    END IF;
    IF v_left > 0 AND NOT isempty(v_doomed) THEN
      v_doomed := queueti.first_offsets(v_doomed, v_left);
      v_left := v_left - queueti.offsets_count(v_doomed);
      v_partitions := v_partitions || v_state.partition_id;
      v_offsets := v_offsets || v_doomed;
    END IF;
    -- Deleting a row records it; only what stays needs recording.
    IF v_doomed <> v_state.complete OR NOT isempty(v_state.expired) THEN
      v_keeping := v_keeping || v_state.partition_id;
    END IF;
  END LOOP;

  IF v_keeping <> '{}' THEN
    PERFORM queueti.record_completion(p_topic, v_keeping);
  END IF;
  IF v_partitions IS NULL THEN
    RETURN v_deleted;
  END IF;
  PERFORM queueti.record_gaps(p_topic, v_partitions, v_offsets);
  RETURN v_deleted + queueti.delete_packs(p_topic, v_partitions, v_offsets, p_dedupe_window);
END $$;
