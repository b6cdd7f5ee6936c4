-- The offsets of some partitions by state, in the order given. `complete`, `expired` and `incomplete` divide `stored`
-- between them. A message is complete once some group has passed it and none owes it. `owed` can include complete
-- messages, which a group that reads history has yet to settle. `unrecorded` is what the ledger does not know yet.
--
-- With p_within, a set for each partition, it reads only the rows near those offsets, and tells only of them.
CREATE OR REPLACE FUNCTION queueti.partition_state(p_topic integer, p_partitions bigint[], p_within int8multirange[] DEFAULT NULL)
RETURNS TABLE (
  partition_id bigint, head bigint, stored int8multirange, complete int8multirange, expired int8multirange,
  incomplete int8multirange, owed int8multirange, unrecorded int8multirange
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
BEGIN
  RETURN QUERY
  SELECT id, head, stored, stored * closed - expired, stored * expired, stored - closed - expired, stored * owed,
    stored * (closed + expired) - recorded
  FROM (
    SELECT p.id, p.head, p.within - ledger.removed AS stored, progress.owed, ledger.complete + ledger.expired AS recorded,
      ledger.complete + (progress.passed - progress.owed) AS closed,
      ledger.expired + (stepped_over.offsets - ledger.complete) AS expired
    FROM generate_subscripts(p_partitions, 1) slot,
      LATERAL (
        SELECT id, head, multirange(int8range(1, head + 1)) * coalesce(p_within[slot], '{(,)}') AS within
        FROM queueti.partitions WHERE topic_id = p_topic AND id = p_partitions[slot] OFFSET 0) p,
      LATERAL (
        SELECT coalesce(range_agg(marked) FILTER (WHERE state = 'removed'), '{}') AS removed,
          coalesce(range_agg(marked) FILTER (WHERE state = 'complete'), '{}') AS complete,
          coalesce(range_agg(marked) FILTER (WHERE state = 'expired'), '{}') AS expired
        FROM (SELECT unnest(p.within) AS run) runs, LATERAL (
          SELECT state, int8range(first_offset, last_offset + 1) AS marked FROM queueti.ledgers
          WHERE topic_id = p_topic AND partition_id = p.id AND last_offset BETWEEN lower(run) AND coalesce((
            SELECT last_offset FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = p.id AND last_offset >= upper(run) - 1
            ORDER BY last_offset LIMIT 1), upper(run))
          OFFSET 0) near) ledger,
      LATERAL (
        SELECT coalesce(range_agg(run), '{}') AS offsets FROM (
          SELECT unnest(offsets) AS run FROM queueti.expiries
          WHERE EXISTS (SELECT FROM queueti.expiries WHERE topic_id = p_topic) AND topic_id = p_topic AND partition_id = p.id) noted) stepped_over,
      LATERAL (
        SELECT coalesce(range_agg(int8range(c.start_offset, c.next_offset)) FILTER (WHERE debt.unread), '{}') AS passed,
          coalesce(range_agg(debt.run), '{}') AS owed
        FROM queueti.cursors c, LATERAL (
          SELECT int8range(c.next_offset, NULL) AS run, true AS unread
          UNION ALL
          -- By address, so that a row that reaches over many runs is read once.
          SELECT unnest(open), false FROM queueti.leases WHERE topic_id = p_topic::numeric AND ctid = ANY (ARRAY(
            SELECT near.ctid FROM (SELECT unnest(p.within) AS run) runs, LATERAL (
              SELECT ctid FROM queueti.leases
              WHERE topic_id = p_topic AND group_id = c.group_id AND partition_id = p.id
                AND last_offset BETWEEN lower(run) AND coalesce((
                  SELECT last_offset FROM queueti.leases
                  WHERE topic_id = p_topic AND group_id = c.group_id AND partition_id = p.id AND last_offset >= upper(run) - 1
                  ORDER BY last_offset LIMIT 1), upper(run))
              OFFSET 0) near))
          OFFSET 0) debt
        WHERE c.topic_id = p_topic AND c.partition_id = p.id) progress
    OFFSET 0
  ) derived;
END $$;
