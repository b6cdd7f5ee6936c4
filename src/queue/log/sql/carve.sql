-- Gives some offsets of a lease row the attributes of p_into, and splits the rest around them so that
-- no rows interleave. The caller has locked the cursor and the row.
CREATE OR REPLACE FUNCTION queueti.carve(
  p_topic integer, p_lease queueti.leases, p_offsets int8multirange, p_into queueti.leases
) RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  v_carved int8multirange := p_lease.open * p_offsets;
BEGIN
  DELETE FROM queueti.leases
  WHERE topic_id = p_topic AND group_id = p_lease.group_id AND partition_id = p_lease.partition_id
    AND last_offset = p_lease.last_offset;
  INSERT INTO queueti.leases (topic_id, group_id, partition_id, last_offset, open,
    id, due_at, attempts, state, exclusive, lapse_costs, streamed, last_error, lapses, suspect, yielded)
  SELECT p_topic, p_lease.group_id, p_lease.partition_id, upper(open) - 1, open,
    (model).id, (model).due_at, (model).attempts, (model).state, (model).exclusive, (model).lapse_costs,
    (model).streamed, (model).last_error, (model).lapses, (model).suspect, (model).yielded
  FROM (
    SELECT multirange(run) AS open, p_into AS model FROM unnest(v_carved) run
    UNION ALL
    SELECT p_lease.open * multirange(between_runs), p_lease
    FROM unnest(multirange(range_merge(p_lease.open)) - v_carved) between_runs
  ) piece
  WHERE NOT isempty(open);
END $$;
