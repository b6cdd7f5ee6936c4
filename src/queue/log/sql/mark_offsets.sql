-- Records the final state of some offsets: a partition, a set and a state for each mark. `removed` outranks
-- `complete`, which outranks `expired`. The caller holds the completion lock, and takes no other lock afterwards.
-- Gives the number of offsets that had no state before.
CREATE OR REPLACE FUNCTION queueti.mark_offsets(p_topic integer, p_partitions bigint[], p_offsets int8multirange[], p_states text[])
RETURNS bigint LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_neighbours tid[];
  v_old record;
  v_new record;
  v_closed bigint;
BEGIN
  v_neighbours := ARRAY(
    SELECT near.ctid
    FROM (SELECT p_partitions[mark] AS id, unnest(p_offsets[mark]) AS run FROM generate_subscripts(p_partitions, 1) mark) marks,
      LATERAL (
        SELECT ctid FROM queueti.ledgers
        WHERE topic_id = p_topic AND partition_id = marks.id AND first_offset <= upper(run)
          AND last_offset BETWEEN lower(run) - 1 AND coalesce((
            SELECT last_offset FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = marks.id AND last_offset >= upper(run)
            ORDER BY last_offset LIMIT 1), upper(run))
        OFFSET 0) near);

  WITH old AS (
    DELETE FROM queueti.ledgers WHERE topic_id = p_topic::numeric AND ctid = ANY (v_neighbours)
    RETURNING partition_id, state, int8range(first_offset, last_offset + 1) AS run
  )
  SELECT array_agg(partition_id) AS partitions, array_agg(state) AS states, array_agg(run) AS runs,
    coalesce(sum(upper(run) - lower(run)), 0) AS size
  INTO v_old FROM old;

  WITH merged AS (
    SELECT partition_id, coalesce(range_agg(run) FILTER (WHERE state = 'removed'), '{}') AS removed,
      coalesce(range_agg(run) FILTER (WHERE state = 'complete'), '{}') AS complete,
      coalesce(range_agg(run) FILTER (WHERE state = 'expired'), '{}') AS expired
    FROM (
      SELECT * FROM unnest(v_old.partitions, v_old.states, v_old.runs) old (partition_id, state, run)
      UNION ALL
      SELECT p_partitions[mark], p_states[mark], unnest(p_offsets[mark]) FROM generate_subscripts(p_partitions, 1) mark) runs
    GROUP BY partition_id
  )
  SELECT array_agg(partition_id) AS partitions, array_agg(state) AS states, array_agg(run) AS runs, sum(upper(run) - lower(run)) AS size
  INTO v_new FROM (
    SELECT partition_id, state, unnest(offsets) AS run FROM merged, LATERAL (
      VALUES ('removed', removed), ('complete', complete - removed), ('expired', expired - complete - removed)
    ) marks (state, offsets)) runs;
  INSERT INTO queueti.ledgers (topic_id, partition_id, first_offset, last_offset, state)
  SELECT p_topic, partition_id, lower(run), upper(run) - 1, state FROM unnest(v_new.partitions, v_new.states, v_new.runs) marks (partition_id, state, run);

  v_closed := v_new.size - v_old.size;
  IF v_closed > 0 THEN
    UPDATE queueti.depths SET depth = depth - v_closed WHERE topic_id = p_topic;
  END IF;
  RETURN coalesce(v_closed, 0);
END $$;
