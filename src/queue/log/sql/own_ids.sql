-- The addresses of the rows of remembered_ids that belong to these messages themselves.
CREATE OR REPLACE FUNCTION queueti.own_ids(p_topic integer, p_partitions bigint[], p_offsets bigint[], p_ids text[]) RETURNS tid[]
LANGUAGE plpgsql STABLE AS $$
BEGIN
  RETURN ARRAY(
    SELECT tid FROM queueti.find_ids(p_topic, p_partitions, p_ids) WHERE log_offset = p_offsets[at] AND remembered_at IS NULL);
END $$;
