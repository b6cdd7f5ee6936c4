-- Call it just before some offsets are noted as expired: afterwards, an ack cannot be told from a step over them.
-- p_finder is the group whose claim found them, if any, and so has missed them.
CREATE OR REPLACE FUNCTION queueti.note_settled_in_time(p_topic integer, p_partition bigint, p_offsets int8multirange, p_finder integer)
RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_passed record;
  v_expired int8multirange;
BEGIN
  SELECT array_agg(group_id) AS groups, array_agg(offsets) AS offsets INTO v_passed FROM (
    SELECT c.group_id, p_offsets * (for_others.offsets + CASE WHEN c.group_id = p_finder THEN '{}'
      ELSE multirange(int8range(NULL, c.next_offset)) - leased.offsets END) AS offsets
    FROM queueti.cursors c,
      LATERAL (
        SELECT coalesce(range_agg(run), '{}') AS offsets FROM (
          SELECT unnest(open) AS run FROM queueti.leases
          WHERE topic_id = p_topic AND group_id = c.group_id AND partition_id = p_partition
            AND last_offset BETWEEN lower(p_offsets) AND coalesce((
              SELECT last_offset FROM queueti.leases
              WHERE topic_id = p_topic AND group_id = c.group_id AND partition_id = p_partition AND last_offset >= upper(p_offsets) - 1
              ORDER BY last_offset LIMIT 1), upper(p_offsets))) near) leased,
      LATERAL (
        SELECT coalesce(range_agg(int8range(first_offset, last_offset + 1)), '{}') AS offsets FROM unnest(p_offsets) run, LATERAL (
          SELECT first_offset, last_offset FROM queueti.packs
          WHERE topic_id = p_topic AND partition_id = p_partition AND queueti.reaches(first_offset, last_offset, run)
            AND only_group_id <> c.group_id
          OFFSET 0) copies) for_others
    WHERE c.topic_id = p_topic AND c.partition_id = p_partition
    OFFSET 0) settled
  WHERE NOT isempty(offsets);
  IF v_passed.groups IS NULL THEN
    RETURN;
  END IF;

  -- After the cursors, so that another group's claim that stepped over them is seen with its note of expiry.
  SELECT expired INTO v_expired FROM queueti.partition_state(p_topic, ARRAY[p_partition], ARRAY[p_offsets]);
  INSERT INTO queueti.settled_in_time (topic_id, partition_id, group_id, offsets)
  SELECT p_topic, p_partition, group_id, offsets - v_expired FROM unnest(v_passed.groups, v_passed.offsets) passed (group_id, offsets)
  WHERE NOT v_expired @> offsets;
END $$;
