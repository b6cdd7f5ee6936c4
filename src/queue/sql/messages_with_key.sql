-- A null partition searches them all. The fence keeps a caller's conditions from tempting the planner
-- to another index.
CREATE OR REPLACE FUNCTION queueti.messages_with_key(p_key text, p_partition bigint)
RETURNS SETOF queueti.messages LANGUAGE sql STABLE AS $$
  SELECT * FROM queueti.messages m
  WHERE hashtextextended(m.key, 0) = hashtextextended(p_key, 0) AND m.key = p_key
    AND m.partition_id + 0 BETWEEN coalesce(p_partition, 0) AND coalesce(p_partition, 9223372036854775807)
  OFFSET 0
$$;
