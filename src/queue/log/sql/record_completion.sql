-- Makes derived completion final, before a change of groups could undo it. The caller holds the completion lock.
-- Null partitions mean all.
CREATE OR REPLACE FUNCTION queueti.record_completion(p_topic integer, p_partitions bigint[]) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_lowest bigint;
  v_highest bigint;
  v_notes bigint[];
  v_noted record;
BEGIN
  -- A seek notes each page that it moves, so reading every note for every page would cost the square of the partitions.
  SELECT min(id), max(id) INTO v_lowest, v_highest FROM unnest(p_partitions) id;
  v_notes := ARRAY(
    SELECT id FROM queueti.to_reap
    WHERE topic_id = p_topic AND (p_partitions IS NULL OR (v_lowest <= ANY (partition_ids) AND v_highest >= ANY (partition_ids))));
  v_noted := queueti.noted_offsets(p_topic, v_notes);
  PERFORM queueti.mark_offsets(p_topic, array_agg(partition_id), array_agg(complete * unrecorded), array_agg('complete'::text))
  FROM (
    SELECT array_agg(id) AS partitions, array_agg(offsets) AS offsets
    FROM unnest(v_noted.partitions, v_noted.offsets) noted (id, offsets) WHERE coalesce(id = ANY (p_partitions), true)
  ) wanted, queueti.partition_state(p_topic, wanted.partitions, wanted.offsets)
  WHERE complete && unrecorded HAVING count(*) > 0;
END $$;
