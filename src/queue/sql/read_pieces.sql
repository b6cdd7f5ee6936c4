-- The messages of some pieces (g_*), packed as claim-rows.ts reads them: a record in `heads` for each row, and
-- the payloads end to end. With p_size_max, `messages` is short if any is larger, expired or a requeued copy.
CREATE OR REPLACE FUNCTION queueti.read_pieces(
  p_topic integer, g_partitions bigint[], g_offsets int8multirange[], p_size_max bigint, p_now timestamptz,
  OUT messages bigint, OUT heads bytea, OUT payloads bytea
) LANGUAGE plpgsql AS $$
BEGIN
  SELECT coalesce(sum(upto - skipped), 0),
    string_agg(record_send(ROW(piece, first_offset + skipped, created_at, expires_at, octet_length(k.payloads),
      substr(bounds, 2 * skipped + 1, 2 * (upto - skipped + 1)), metadata[skipped + 1:upto],
      transaction_ids[skipped + 1:upto], trace_ids[skipped + 1:upto], key, producer, cipher_key_id, origin::text)), ''),
    string_agg(queueti.payloads_of(k.payloads, bounds, skipped, upto), '')
  INTO messages, heads, payloads
  FROM (SELECT piece, unnest(g_offsets[piece]) AS run FROM generate_subscripts(g_offsets, 1) piece) runs,
    queueti.packs_over(p_topic, g_partitions[piece], lower(run), upper(run) - 1) k
  WHERE p_size_max IS NULL OR (largest <= p_size_max AND coalesce(expires_at > p_now, true) AND only_group_id IS NULL);
END $$;
