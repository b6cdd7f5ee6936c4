-- A partition's ledger, with the gap that acks have recorded in a cursor. `tid` is the row's address.
-- Writers start from this too, or that gap would leave holes in the row.
CREATE OR REPLACE FUNCTION queueti.ledger_of(p_topic integer, p_partition bigint)
RETURNS TABLE (tid tid, complete int8multirange, expired int8multirange, removed int8multirange)
LANGUAGE sql STABLE AS $$
  SELECT l.ctid, complete + reaped, expired - reaped, removed + reaped
  FROM (SELECT ctid, * FROM queueti.ledgers WHERE topic_id = p_topic AND partition_id = p_partition OFFSET 0) l,
    (SELECT multirange(int8range(1, below)) AS reaped FROM queueti.reaped_by_acks(p_topic, p_partition) OFFSET 0) c
$$;
