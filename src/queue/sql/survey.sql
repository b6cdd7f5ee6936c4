-- Chooses the messages that a claim can take from a list of offset ranges, in list order, within a count
-- and a byte budget. Gives a row for each range (slot) in which it found any; `cut` says that the bytes
-- ran out there. With p_first, the first message fits whatever its size.
CREATE OR REPLACE FUNCTION queueti.survey(
  p_topic integer, p_group integer, r_partitions bigint[], r_firsts bigint[], r_lasts bigint[], r_counts integer[],
  r_not_before timestamptz[], r_envelopes integer[],
  p_count integer, p_bytes bigint, p_first boolean, p_now timestamptz, p_created_by timestamptz
) RETURNS TABLE (slot integer, offsets int8multirange, taken integer, bytes bigint, cut boolean)
LANGUAGE sql STABLE AS $$
  SELECT slot,
    CASE WHEN taken = list[taken] - list[1] + 1 THEN multirange(int8range(list[1], list[taken] + 1))
      ELSE coalesce((SELECT range_agg(int8range(one, one + 1)) FROM unnest(list) one), '{}') END,
    taken, bytes, cut
  FROM (
    SELECT slot, array_agg(log_offset) FILTER (WHERE fits) AS list, (count(*) FILTER (WHERE fits))::integer AS taken,
      coalesce(sum(size) FILTER (WHERE fits), 0) AS bytes, bool_or(NOT fits) AS cut
    FROM (
      SELECT slot, log_offset, size,
        sum(size) OVER (ROWS UNBOUNDED PRECEDING) <= CASE WHEN p_first AND size > p_bytes THEN size ELSE p_bytes END
          AS fits
      FROM (
        SELECT slot, m.log_offset, m.size FROM generate_subscripts(r_partitions, 1) slot, LATERAL (
          SELECT log_offset, created_at,
            r_envelopes[slot] + queueti.delivery_bytes(payload, metadata, key, transaction_id) AS size
          FROM queueti.messages_between(p_topic, r_partitions[slot], r_firsts[slot], r_lasts[slot])
          WHERE coalesce(expires_at > p_now, true) AND coalesce(only_group_id = p_group, true)
            AND coalesce(created_at >= r_not_before[slot], true)
          LIMIT r_counts[slot]) m
        WHERE m.created_at <= p_created_by
        LIMIT p_count
      ) deliverable
      OFFSET 0
    ) budgeted
    GROUP BY slot
  ) chosen
$$;
