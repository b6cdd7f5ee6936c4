-- For each waiting (topic, group, partition or null) that is not idle: its place in the lists, and in how many ms a
-- claim may find work. That is null when the topic or the group does not exist.
CREATE OR REPLACE FUNCTION queueti.readiness(p_topics text[], p_groups text[], p_partitions text[])
RETURNS TABLE (waiter integer, ready_in_ms double precision) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_topics constant integer[] := ARRAY(SELECT (SELECT id FROM queueti.topics WHERE name = wanted) FROM unnest(p_topics) wanted);
  v_group integer;
BEGIN
  FOR at IN 1..cardinality(p_topics) LOOP
    waiter := at;
    v_group := CASE WHEN v_topics[at] IS NOT NULL THEN queueti.group_id(v_topics[at], p_groups[at]) END;
    ready_in_ms := CASE WHEN v_group IS NOT NULL THEN queueti.ready_in_ms(v_topics[at], v_group, p_partitions[at]) END;
    IF v_group IS NULL OR ready_in_ms IS NOT NULL THEN
      RETURN NEXT;
    END IF;
  END LOOP;
END $$;
