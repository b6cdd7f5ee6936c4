-- In how many ms a group's claim may find work, in one partition or in any. Null while it is idle or paused.
CREATE OR REPLACE FUNCTION queueti.ready_in_ms(p_topic integer, p_group integer, p_partition text) RETURNS double precision LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_ready_at timestamptz := (queueti.next_ready(p_topic, p_group, queueti.partition_ids(p_topic, p_partition))).ready_at;
  v_paused boolean;
  v_controls record;
BEGIN
  IF v_ready_at IS NULL THEN
    RETURN NULL;
  END IF;
  SELECT paused INTO v_paused FROM queueti.topics WHERE id = p_topic;
  v_controls := queueti.controls_of(p_topic, p_group, v_paused);
  IF v_controls.paused_by IS NOT NULL THEN
    RETURN NULL;
  ELSIF coalesce(v_controls.rate_count, v_controls.max_in_flight) IS NOT NULL THEN
    v_ready_at := greatest(v_ready_at, (queueti.flow_of(p_topic, v_controls, clock_timestamp())).limited_until);
  END IF;
  RETURN 1000 * date_part('epoch', v_ready_at - clock_timestamp());
END $$;
