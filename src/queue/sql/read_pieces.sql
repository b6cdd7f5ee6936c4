-- The messages of some pieces, packed as claim-rows.ts reads them: a record in `heads` for each row, and
-- the payloads end to end. r_* are the pieces' runs of offsets; r_pieces is null if each has one.
-- With p_size_max, `messages` is short if any is larger, expired or a requeued copy.
-- It is plain SQL, to be inlined: a call of PL/pgSQL would copy the payloads four more times.
CREATE OR REPLACE FUNCTION queueti.read_pieces(
  p_topic integer, g_partitions bigint[], r_pieces integer[], r_firsts bigint[], r_lasts bigint[],
  p_size_max bigint, p_now timestamptz
) RETURNS TABLE (messages bigint, heads bytea, payloads bytea) LANGUAGE sql STABLE AS $$
  SELECT coalesce(sum(upto - skipped), 0),
    string_agg(record_send(ROW(piece, first_offset + skipped, created_at, expires_at, octet_length(k.payloads),
      substr(bounds, 2 * skipped + 1, 2 * (upto - skipped + 1)), metadata[skipped + 1:upto],
      transaction_ids[skipped + 1:upto], trace_ids[skipped + 1:upto], key, producer, cipher_key_id, origin::text)), ''),
    string_agg(queueti.payloads_of(k.payloads, bounds, skipped, upto), '')
  FROM (
    SELECT coalesce(r_pieces[run], run) AS piece, r_firsts[run] AS first, r_lasts[run] AS last
    FROM generate_subscripts(r_firsts, 1) run OFFSET 0
  ) runs, queueti.packs_over(p_topic, g_partitions[piece], first, last) k
  WHERE p_size_max IS NULL OR (largest <= p_size_max AND coalesce(expires_at > p_now, true) AND only_group_id IS NULL)
$$;
