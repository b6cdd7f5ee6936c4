-- Deletes the committed publishes by SQL that no broker has admitted yet and that an append's keys replace. Promoted
-- later, they would replace the newer values. Their transaction ids pass to those. The caller has locked the partitions.
CREATE OR REPLACE FUNCTION queueti.drop_overtaken(
  p_topic integer, p_partitions bigint[], p_packs queueti.new_pack[], p_offsets bigint[], p_times timestamptz[]
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_now constant timestamptz := clock_timestamp();
  v_old record;
BEGIN
  PERFORM FROM queueti.staged WHERE topic_id = p_topic AND due_at = '-infinity' ORDER BY arrival DESC LIMIT 1;
  IF NOT FOUND OR queueti.is_streamed(p_topic) THEN
    RETURN;
  END IF;
  FOR v_old IN
    SELECT s.id, s.transaction_id, p_partitions[(k).slot] AS partition_id, p_offsets[pack] AS log_offset, p_times[pack] AS created_at
    FROM (SELECT unnest(p_packs) AS k, generate_subscripts(p_packs, 1) AS pack) given,
      LATERAL (SELECT name FROM queueti.partitions WHERE topic_id = p_topic AND id = p_partitions[(k).slot] OFFSET 0) p,
      LATERAL (
        SELECT id, transaction_id FROM queueti.staged
        WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND key = (k).key AND NOT admitted AND deliver_at IS NULL
          AND hashtextextended(partition, 0) = hashtextextended(p.name, 0) AND partition = p.name
        OFFSET 0) s
  LOOP
    CONTINUE WHEN queueti.unstage(p_topic, ARRAY[v_old.id]) = '{}' OR v_old.transaction_id IS NULL;
    INSERT INTO queueti.remembered_ids (topic_id, partition_id, transaction_id, log_offset, created_at, remembered_at)
    VALUES (p_topic, v_old.partition_id, v_old.transaction_id, v_old.log_offset, v_old.created_at, v_now);
    UPDATE queueti.partitions SET checked_ids = true WHERE topic_id = p_topic AND id = v_old.partition_id;
  END LOOP;
END $$;
