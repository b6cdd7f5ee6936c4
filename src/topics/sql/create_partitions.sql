-- Gives the named partitions, creating the missing ones with a ledger and an idle cursor for each group.
-- Gives nothing if the topic is gone.
CREATE OR REPLACE FUNCTION queueti.create_partitions(p_topic integer, p_names text[])
RETURNS SETOF queueti.partitions LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_missing text[] := ARRAY(
    SELECT wanted FROM unnest(p_names) wanted
    WHERE NOT EXISTS (SELECT FROM queueti.partitions WHERE topic_id + 0 = p_topic AND name = wanted OFFSET 0)
    ORDER BY wanted COLLATE "C");
BEGIN
  IF v_missing <> '{}' THEN
    PERFORM queueti.lock_membership(p_topic, false);
    IF NOT EXISTS (SELECT FROM queueti.topics WHERE id = p_topic) THEN
      RETURN;
    END IF;
    WITH created AS (
      INSERT INTO queueti.partitions (topic_id, name) SELECT p_topic, unnest(v_missing) ON CONFLICT DO NOTHING RETURNING id
    ), ledgers AS (
      INSERT INTO queueti.ledgers (topic_id, partition_id) SELECT p_topic, id FROM created
    )
    INSERT INTO queueti.cursors (topic_id, group_id, partition_id, not_before)
    SELECT p_topic, g.id, created.id, CASE WHEN g.start_mode = 'time' THEN g.start_at END
    FROM created, queueti.consumer_groups g WHERE g.topic_id = p_topic;
  END IF;
  RETURN QUERY SELECT p.* FROM unnest(p_names) wanted,
    LATERAL (SELECT * FROM queueti.partitions WHERE topic_id + 0 = p_topic AND name = wanted OFFSET 0) p;
END $$;
