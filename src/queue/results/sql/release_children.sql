-- Tells a topic's staged messages of parents that have succeeded. Those that wait for no other get their due time,
-- and are returned. The row's lock lets exactly one step see the last parent go.
CREATE OR REPLACE FUNCTION queueti.release_children(p_topic integer, p_met json) RETURNS json LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_child record;
  v_unmet integer[];
  v_one record;
  v_released json[] := '{}';
BEGIN
  FOR v_child IN
    SELECT child_id AS id, child_arrival AS arrival, array_agg(place) AS places
    FROM json_to_recordset(p_met) met (child_id uuid, child_arrival bigint, place integer) GROUP BY 1, 2 ORDER BY 1
  LOOP
    UPDATE queueti.staged SET unmet = ARRAY(SELECT place FROM unnest(unmet) place WHERE place <> ALL (v_child.places))
    WHERE topic_id = p_topic::numeric AND id = v_child.id AND arrival + 0 = v_child.arrival AND coalesce(wait_until > '-infinity', false)
    RETURNING unmet INTO v_unmet;
    CONTINUE WHEN v_unmet IS DISTINCT FROM '{}';
    UPDATE queueti.staged SET due_at = greatest(not_before, v_now), wait_until = NULL WHERE topic_id = p_topic::numeric AND id = v_child.id
    RETURNING arrival, due_at AS "dueAt", parents INTO v_one;
    v_released := v_released || to_json(v_one);
  END LOOP;
  RETURN to_json(v_released);
END $$;
