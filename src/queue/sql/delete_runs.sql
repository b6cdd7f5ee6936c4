-- delete_packs for one run of stored offsets in each partition, from r_firsts up to but not including r_nexts.
-- p_count is their total. Whole rows without transaction ids, which is usually all of them, go at a lower cost.
CREATE OR REPLACE FUNCTION queueti.delete_runs(
  p_topic integer, r_partitions bigint[], r_firsts bigint[], r_nexts bigint[], p_count bigint, p_dedupe_window interval
) RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
  v_rows tid[];
  v_deleted bigint;
BEGIN
  SELECT array_agg(ctid), coalesce(sum(count), 0) INTO v_rows, v_deleted
  FROM generate_subscripts(r_partitions, 1) run, LATERAL (
    SELECT ctid, (last_offset - first_offset + 1)::integer AS count FROM queueti.packs
    WHERE topic_id = p_topic AND partition_id = r_partitions[run]
      AND last_offset >= r_firsts[run] AND last_offset < r_nexts[run]
      AND first_offset + 0 >= r_firsts[run] AND transaction_ids IS NULL
    OFFSET 0) whole;
  DELETE FROM queueti.packs WHERE ctid = ANY (v_rows);
  IF v_deleted = p_count THEN
    RETURN v_deleted;
  END IF;
  RETURN v_deleted + queueti.delete_packs(p_topic, r_partitions, ARRAY(
    SELECT multirange(int8range(r_firsts[run], r_nexts[run])) FROM generate_subscripts(r_partitions, 1) run), p_dedupe_window);
END $$;
