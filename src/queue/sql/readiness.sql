-- For each waiting (topic, group, partition or null): in how many ms a claim may find work, or null.
-- `has_group` is false when the topic or the group does not exist.
CREATE OR REPLACE FUNCTION queueti.readiness(p_topics text[], p_groups text[], p_partitions text[])
RETURNS TABLE (has_group boolean, ready_in_ms double precision) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  RETURN QUERY
  SELECT g.id IS NOT NULL, 1000 * date_part('epoch', least(
      (queueti.next_ready(t.id, g.id, p.id)).ready_at, (SELECT appended_at FROM queueti.first_listed(t.id, g.id, p.id)),
      (SELECT due_at FROM queueti.first_folded_lapse(t.id, g.id))) - clock_timestamp())
  FROM unnest(p_topics, p_groups, p_partitions) waiter (topic, "group", partition)
  LEFT JOIN LATERAL (SELECT id FROM queueti.topics WHERE name = waiter.topic OFFSET 0) t ON true
  LEFT JOIN LATERAL (
    SELECT id FROM queueti.consumer_groups WHERE topic_id = t.id AND name = waiter."group" OFFSET 0) g ON true
  CROSS JOIN LATERAL (
    SELECT CASE WHEN waiter.partition IS NOT NULL THEN
      coalesce((SELECT id FROM queueti.partitions WHERE topic_id + 0 = t.id AND name = waiter.partition), 0) END AS id
    OFFSET 0) p;
END $$;
