-- For each group of a topic: its controls, and what holds it back just now.
CREATE OR REPLACE FUNCTION queueti.flow_states(p_topic integer)
RETURNS TABLE (
  name text, paused boolean, rate_count integer, rate_per_ms integer, max_in_flight integer, in_flight integer,
  paused_by text, limited_by text, limited_for_ms double precision
) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_topic_paused constant boolean := (SELECT t.paused FROM queueti.topics t WHERE t.id = p_topic);
  v_group integer;
  v_controls record;
  v_flow record;
BEGIN
  FOR v_group, name, paused IN
    SELECT g.id, g.name, g.paused FROM queueti.consumer_groups g WHERE g.topic_id = p_topic AND g.placing_after IS NULL
  LOOP
    v_controls := queueti.controls_of(p_topic, v_group, v_topic_paused);
    v_flow := queueti.flow_of(p_topic, v_controls, v_now);
    rate_count := v_controls.rate_count;
    rate_per_ms := v_controls.rate_per_ms;
    max_in_flight := v_controls.max_in_flight;
    in_flight := v_flow.in_flight;
    paused_by := v_controls.paused_by;
    limited_by := v_flow.limited_by;
    limited_for_ms := 1000 * date_part('epoch', v_flow.limited_until - v_now);
    RETURN NEXT;
  END LOOP;
END $$;
