-- Takes a transaction's locks on one topic up front, each in its turn: the topic for a purpose, if any, then p_partitions, which
-- stops appends, then the cursors of those and of p_cursors_of, which stops claims. p_with_bands is for a publish with
-- transaction ids or keys.
CREATE OR REPLACE FUNCTION queueti.lock_partitions(
  p_topic integer, p_partitions bigint[], p_purpose text DEFAULT 'completion', p_cursors_of bigint[] DEFAULT '{}',
  p_with_bands boolean DEFAULT false
) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
BEGIN
  IF p_with_bands THEN
    IF (SELECT banded FROM queueti.topics WHERE id = p_topic) THEN
      p_partitions := p_partitions || queueti.lock_bands(p_topic, p_partitions, p_purpose IS NOT NULL);
    END IF;
  END IF;
  IF p_purpose IS NOT NULL THEN
    PERFORM queueti.lock_topic(p_topic, p_purpose);
  END IF;
  PERFORM FROM (SELECT DISTINCT unnest(p_partitions) AS id ORDER BY 1) wanted, LATERAL (
    SELECT FROM queueti.partitions WHERE topic_id = p_topic AND id = wanted.id FOR NO KEY UPDATE) locked;
  PERFORM FROM (SELECT DISTINCT unnest(p_partitions || p_cursors_of) AS id ORDER BY 1) wanted, LATERAL (
    SELECT FROM queueti.cursors WHERE topic_id = p_topic AND partition_id = wanted.id ORDER BY group_id FOR UPDATE) locked;
END $$;
