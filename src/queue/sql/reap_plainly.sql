-- The short way to reap, for partitions in which one run of offsets that every group has settled is all there is to
-- know: no lease, nothing expired or archived, and no complete message kept. Each gets an equal share of p_limit.
-- Gives the `rest`, for which partition_state has to say, at three times the cost. The caller holds the completion lock.
CREATE OR REPLACE FUNCTION queueti.reap_plainly(
  p_topic integer, p_partitions bigint[], p_limit integer, p_dedupe_window interval, OUT deleted bigint, OUT rest bigint[]
) LANGUAGE plpgsql AS $$
DECLARE
  v_share constant integer := p_limit / greatest(cardinality(p_partitions), 1);
  r_partitions bigint[]; r_firsts bigint[]; r_nexts bigint[];
BEGIN
  WITH runs AS MATERIALIZED (
    SELECT *, next - first BETWEEN 0 AND v_share AND unmarked AND removed @> int8range(start, first)
      AND NOT EXISTS (SELECT FROM queueti.expiries WHERE topic_id = p_topic)
      AND NOT EXISTS (SELECT FROM queueti.acks WHERE topic_id = p_topic) AS plain
    FROM (
      SELECT wanted.id, l.ctid AS ledger, l.removed, reaped_below, start, greatest(start, upper(l.removed)) AS first, next,
        NOT leased AND l.complete = l.removed AND isempty(l.expired) AS unmarked
      FROM (SELECT unnest(p_partitions) AS id) wanted, LATERAL (
        SELECT max(reaped_below) AS reaped_below, greatest(min(start_offset), max(reaped_below)) AS start,
          min(next_offset) AS next,
          -- The first test runs once, and usually spares the second.
          bool_or(EXISTS (SELECT FROM queueti.leases WHERE topic_id = p_topic) AND EXISTS (
            SELECT FROM queueti.leases WHERE topic_id = p_topic AND group_id = c.group_id AND partition_id = wanted.id
            OFFSET 0)) AS leased
        FROM queueti.cursors c WHERE topic_id = p_topic AND c.partition_id = wanted.id
      ) progress, LATERAL (SELECT ctid, * FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = wanted.id OFFSET 0) l
      OFFSET 0) facts
  ), recorded AS (
    UPDATE queueti.ledgers l SET removed = gaps, complete = gaps
    FROM (
      SELECT ledger, removed + int8multirange(int8range(1, reaped_below), int8range(first, next)) AS gaps
      FROM runs WHERE plain AND next > first OFFSET 0) changed
    WHERE l.ctid = ledger
  )
  SELECT array_agg(id) FILTER (WHERE plain), array_agg(first) FILTER (WHERE plain), array_agg(next) FILTER (WHERE plain),
    coalesce(sum((next - first)::integer) FILTER (WHERE plain), 0), array_agg(id) FILTER (WHERE plain IS NOT TRUE)
  INTO r_partitions, r_firsts, r_nexts, deleted, rest FROM runs;
  IF deleted > 0 THEN
    deleted := queueti.delete_runs(p_topic, r_partitions, r_firsts, r_nexts, deleted, p_dedupe_window);
  END IF;
END $$;
