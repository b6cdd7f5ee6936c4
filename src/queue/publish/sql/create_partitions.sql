-- Gives the named partitions, creating the missing ones with an idle cursor for each group. Gives nothing if the topic
-- is gone. One that is never used is removed at its first visit, after p_idle.
CREATE OR REPLACE FUNCTION queueti.create_partitions(p_topic integer, p_names text[], p_idle interval)
RETURNS TABLE (id bigint, public_id uuid, name text) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_missing text[];
  v_ids bigint[];
  v_public_ids uuid[];
BEGIN
  v_missing := ARRAY(
    SELECT wanted FROM unnest(p_names) wanted WHERE NOT EXISTS (
      SELECT FROM queueti.partitions WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND name = wanted OFFSET 0)
    ORDER BY wanted COLLATE "C");
  IF v_missing <> '{}' THEN
    IF NOT queueti.lock_topic(p_topic, 'cursors') THEN
      RETURN;
    END IF;
    SELECT array_agg(nextval('queueti.partition_ids')), array_agg(gen_random_uuid()) INTO v_ids, v_public_ids FROM unnest(v_missing);
    WITH created AS (
      INSERT INTO queueti.partitions (topic_id, id, public_id, name, created_at, visit_at, first_position)
      SELECT p_topic, unnest(v_ids), unnest(v_public_ids), unnest(v_missing), v_now, v_now + p_idle,
        -- A removed partition began at no more than this sum, and added its length to it, so it ended at no more either.
        coalesce((SELECT messages FROM queueti.removed_totals WHERE topic_id = p_topic AND group_id = 0), 0)
      ON CONFLICT DO NOTHING RETURNING id
    )
    SELECT array_agg(id) INTO v_ids FROM created;
    PERFORM queueti.add_cursors(p_topic, v_ids, v_now);
  END IF;
  RETURN QUERY SELECT p.* FROM unnest(p_names) wanted, LATERAL (
    SELECT id, public_id, name COLLATE "default" FROM queueti.partitions
    WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND name = wanted AND priority = 0 OFFSET 0) p;
END $$;
