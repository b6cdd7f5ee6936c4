-- Takes those of some offsets that still have one of the statuses away from every group, and deletes them. History
-- that a group was reading again stays stored, unless the statuses include `complete`. With p_spare_held, a message
-- that some consumer is working on stays. The caller wakes the topic afterwards, as this can unblock a partition.
-- With p_group_name, the statuses are those in that group.
CREATE OR REPLACE FUNCTION queueti.remove_with_status(
  p_topic integer, p_partitions bigint[], p_offsets int8multirange[], p_statuses text[], p_spare_held boolean,
  p_dedupe_window interval, p_group_name text DEFAULT NULL
) RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_found record;
  v_doomed int8multirange;
  v_kept int8multirange;
  v_group integer;
  v_removed bigint := 0;
  v_partitions bigint[];
  v_offsets int8multirange[];
BEGIN
  PERFORM queueti.lock_partitions(p_topic, p_partitions);
  IF p_group_name IS NOT NULL THEN
    v_group := coalesce(queueti.group_id(p_topic, p_group_name), 0);
    p_offsets := ARRAY(
      SELECT wanted.offsets * coalesce(s.offsets, '{}') FROM unnest(p_offsets) WITH ORDINALITY wanted (offsets, slot)
      LEFT JOIN queueti.offsets_with_status(p_topic, p_partitions, v_group, p_statuses) s USING (slot) ORDER BY slot);
    -- Overall, they can have any other status.
    p_statuses := p_statuses || '{pending,processing,failed,expired}'::text[];
  END IF;
  FOR v_found IN SELECT * FROM queueti.offsets_with_status(p_topic, p_partitions, NULL, p_statuses) LOOP
    v_doomed := v_found.offsets * p_offsets[v_found.slot] - CASE WHEN p_spare_held THEN v_found.held ELSE '{}' END;
    CONTINUE WHEN isempty(v_doomed);
    v_kept := CASE WHEN 'complete' = ANY (p_statuses) THEN '{}' ELSE v_doomed * v_found.history END;
    IF NOT isempty(v_kept) THEN
      FOR v_group IN SELECT group_id FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = p_partitions[v_found.slot] LOOP
        PERFORM queueti.lease_unread(p_topic, v_group, p_partitions[v_found.slot], upper(v_kept));
      END LOOP;
    END IF;
    PERFORM queueti.withdraw(p_topic, p_partitions[v_found.slot], v_doomed, NULL);
    v_removed := v_removed + queueti.offsets_count(v_doomed);
    v_partitions := array_append(v_partitions, p_partitions[v_found.slot]);
    v_offsets := array_append(v_offsets, v_doomed - v_kept);
  END LOOP;
  IF v_partitions IS NOT NULL THEN
    PERFORM queueti.delete_messages(p_topic, v_partitions, v_offsets, p_dedupe_window);
    PERFORM queueti.tidy_settled_in_time(p_topic, id) FROM unnest(v_partitions) id WHERE 'expired' = ANY (p_statuses);
  END IF;
  RETURN v_removed;
END $$;
