-- Deletes the `failed` results of messages that have been given back to a group, or with a null to all.
CREATE OR REPLACE FUNCTION queueti.forget_failures(p_topic integer, p_ids uuid[], p_groups integer[]) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  DELETE FROM queueti.results r USING unnest(p_ids, p_groups) copied (id, group_id)
  WHERE r.topic_id = p_topic::numeric AND r.id = copied.id AND r.error IS NOT NULL
    AND (copied.group_id IS NULL OR r.group_id + 0 IN (0, copied.group_id));
END $$;
