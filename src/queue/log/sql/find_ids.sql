-- Where some transaction ids are known, each in its own partition. `at` says which of them a row is for.
-- Without p_unique_too it leaves out the unique index, which the caller's insert is about to ask.
CREATE OR REPLACE FUNCTION queueti.find_ids(p_topic integer, p_partitions bigint[], p_ids text[], p_unique_too boolean DEFAULT true)
RETURNS TABLE (at integer, tid tid, log_offset bigint, created_at timestamptz, remembered_at timestamptz)
LANGUAGE plpgsql STABLE AS $$
#variable_conflict use_column
BEGIN
  RETURN QUERY
  SELECT at, known.* FROM generate_subscripts(p_ids, 1) at, LATERAL (
    SELECT tid, log_offset, created_at, remembered_at FROM (
      -- One branch for each index.
      SELECT ctid AS tid, * FROM queueti.remembered_ids WHERE topic_id = p_topic::numeric AND checked
      UNION ALL
      SELECT ctid, * FROM queueti.remembered_ids WHERE topic_id = p_topic::numeric AND NOT checked AND p_unique_too) ids
    WHERE queueti.id_key(transaction_id) = queueti.id_key(p_ids[at]) AND partition_id + 0 = p_partitions[at]
      AND transaction_id = p_ids[at]
    OFFSET 0) known;
END $$;
