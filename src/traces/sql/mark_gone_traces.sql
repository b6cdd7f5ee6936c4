-- Notes which of the next traces after p_after have lost their message. Gives the last one looked at, or null at the end.
CREATE OR REPLACE FUNCTION queueti.mark_gone_traces(p_after bigint, p_limit integer) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  v_page record;
  v_gone boolean[];
  v_last bigint;
BEGIN
  FOR v_page IN
    SELECT topic_id, max(position) AS last, array_agg(position) AS positions, array_agg(partition_id) AS partitions,
      array_agg(log_offset) AS offsets, array_agg(message_id::text) AS ids
    FROM (SELECT * FROM queueti.traces WHERE position > p_after AND message_gone_at IS NULL ORDER BY position LIMIT p_limit) next
    GROUP BY topic_id
  LOOP
    v_last := greatest(v_last, v_page.last);
    v_gone := queueti.are_gone(v_page.topic_id, v_page.partitions, v_page.offsets, v_page.ids);
    UPDATE queueti.traces SET message_gone_at = now() WHERE position = ANY (ARRAY(
      SELECT position FROM queueti.traces
      WHERE position = ANY (ARRAY(SELECT at FROM unnest(v_page.positions, v_gone) trace (at, gone) WHERE gone)) FOR UPDATE SKIP LOCKED));
  END LOOP;
  RETURN v_last;
END $$;
