-- Deletes a topic's staged messages that have one of the keys, in any partition, and gives those that were there.
-- Until commit, no other caller gets past this for the topic, so a key never has two timers.
CREATE OR REPLACE FUNCTION queueti.remove_timers(p_topic integer, p_keys text[]) RETURNS TABLE (key text, transaction_id text) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_found record;
  v_removed uuid[];
BEGIN
  PERFORM pg_advisory_xact_lock(hashtext('queueti.timers'), p_topic);
  SELECT array_agg(id) AS ids, array_agg(wanted) AS keys, array_agg(transaction_id COLLATE "default") AS transaction_ids INTO v_found
  FROM unnest(p_keys) wanted, LATERAL (
    SELECT id, transaction_id FROM queueti.staged
    WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND key = wanted AND admitted OFFSET 0) s;
  v_removed := queueti.unstage(p_topic, v_found.ids);
  RETURN QUERY
  SELECT key, transaction_id FROM unnest(v_found.ids, v_found.keys, v_found.transaction_ids) timer (id, key, transaction_id)
  WHERE id = ANY (v_removed);
END $$;
