-- Ends the reaper's visit to some partitions, once their time limits have been enforced. It removes those that have
-- been empty and unused for the dedupe window, and gives the others the time of their next visit. One that is locked
-- stays due. Gives how many it has dealt with.
CREATE OR REPLACE FUNCTION queueti.visit(p_topic integer, p_defaults jsonb, p_partitions bigint[]) RETURNS integer LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_policy constant record := queueti.policy_of(p_topic, p_defaults);
  v_now timestamptz;
  v_partition record;
  v_next timestamptz;
  v_idle bigint[];
  v_stored bigint[];
  v_rows tid[];
  v_nexts timestamptz[];
BEGIN
  PERFORM queueti.lock_topic(p_topic, 'completion');
  p_partitions := ARRAY(
    SELECT p.id FROM (SELECT unnest(p_partitions) AS id ORDER BY 1) wanted, LATERAL (
      SELECT id FROM queueti.partitions WHERE topic_id = p_topic AND id = wanted.id FOR NO KEY UPDATE SKIP LOCKED) p);
  v_now := clock_timestamp();

  FOR v_partition IN
    SELECT p.*, greatest(p.created_at, p.last_append_at, (
        SELECT max(last_claim_at) FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = p.id)) AS used_at,
      (SELECT created_at FROM queueti.packs WHERE topic_id = p_topic AND partition_id = p.id ORDER BY last_offset LIMIT 1) AS oldest_at
    FROM unnest(p_partitions) wanted, LATERAL (
      SELECT ctid AS tid, * FROM queueti.partitions WHERE topic_id = p_topic AND id = wanted OFFSET 0) p
  LOOP
    IF v_partition.oldest_at IS NOT NULL THEN
      v_stored := array_append(v_stored, v_partition.id);
      v_next := greatest(v_now, least(v_now + interval '1 day', v_partition.oldest_at + v_policy.retention,
        queueti.next_limit_at(p_topic, v_policy, v_partition.id, v_now)));
    ELSIF v_partition.name = 'Default' THEN
      v_next := NULL;
    ELSIF v_partition.used_at + v_policy.dedupe_window > v_now THEN
      v_next := v_partition.used_at + v_policy.dedupe_window;
    ELSIF EXISTS (SELECT FROM queueti.stream_state WHERE partition_public_id = v_partition.public_id) THEN
      v_next := v_now + greatest(v_policy.dedupe_window, least(v_now - v_partition.used_at, interval '1 day'));
    ELSE
      v_idle := array_append(v_idle, v_partition.id);
      CONTINUE;
    END IF;
    v_rows := array_append(v_rows, v_partition.tid);
    v_nexts := array_append(v_nexts, v_next);
  END LOOP;

  IF v_rows IS NOT NULL THEN
    UPDATE queueti.partitions p SET visit_at = next
    FROM unnest(v_rows, v_nexts) visited (tid, next) WHERE p.topic_id = p_topic::numeric AND p.ctid = visited.tid;
  END IF;
  IF v_policy.complete_retention IS NOT NULL THEN
    PERFORM queueti.note_to_reap(p_topic, v_stored);
  END IF;
  IF v_idle IS NOT NULL THEN
    PERFORM queueti.remove_partitions(p_topic, v_idle);
  END IF;
  RETURN cardinality(p_partitions);
END $$;
