-- Deletes the committed publishes by SQL that no broker has admitted yet and that an append's keys replace. Promoted
-- later, they would replace the newer values. The caller has locked the partitions.
CREATE OR REPLACE FUNCTION queueti.drop_overtaken(p_topic integer, p_partitions bigint[], p_packs queueti.new_pack[])
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_ids uuid[];
BEGIN
  PERFORM FROM queueti.staged WHERE topic_id = p_topic AND due_at = '-infinity' ORDER BY arrival DESC LIMIT 1;
  IF NOT FOUND OR queueti.is_streamed(p_topic) THEN
    RETURN;
  END IF;
  v_ids := ARRAY(
    SELECT s.id FROM (SELECT unnest(p_packs) AS k) given,
      LATERAL (SELECT name FROM queueti.partitions WHERE topic_id = p_topic AND id = p_partitions[(k).slot] OFFSET 0) p,
      LATERAL (
        SELECT id FROM queueti.staged
        WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND key = (k).key AND NOT admitted AND deliver_at IS NULL
          AND hashtextextended(partition, 0) = hashtextextended(p.name, 0) AND partition = p.name
        OFFSET 0) s);
  PERFORM queueti.unstage(p_topic, v_ids);
END $$;
