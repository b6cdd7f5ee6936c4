-- lock_partition for several partitions of any topics, with every lock taken in its turn.
CREATE OR REPLACE FUNCTION queueti.lock_partitions(p_topics integer[], p_partitions bigint[]) RETURNS void
LANGUAGE plpgsql AS $$
BEGIN
  PERFORM queueti.lock_completion(topic) FROM (SELECT DISTINCT unnest(p_topics) AS topic ORDER BY 1) topics;
  PERFORM queueti.lock_for_transaction(
    array_agg(topic ORDER BY topic, partition), array_agg(partition ORDER BY topic, partition), array_agg(true), NULL)
  FROM (SELECT DISTINCT * FROM unnest(p_topics, p_partitions) wanted (topic, partition)) wanted;
  PERFORM queueti.unfold_partition(topic, partition) FROM unnest(p_topics, p_partitions) wanted (topic, partition);
END $$;
