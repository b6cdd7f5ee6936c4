-- Reads some partitions of a topic, each from a position on, in one snapshot. A position is an offset, counted from the
-- partition's first_position. Each partition that exists gives a row with its bounds, and then a row for each message.
--
-- It keeps within each one's bytes and within p_total_bytes, except that p_needs_one lets the first message through.
-- Requeued copies are left out, as a reader has had their originals.
CREATE OR REPLACE FUNCTION queueti.read_from(
  p_topic integer, p_names text[], p_priorities integer[], p_positions bigint[], p_bytes integer[], p_total_bytes integer,
  p_needs_one boolean
) RETURNS TABLE (
  slot integer, partition_id bigint, start_position bigint, end_position bigint, message_position bigint, log_offset bigint,
  created_at timestamptz, transaction_id text, payload bytea, cipher_key_id text
) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  -- A message's position, time and field names in the reply.
  c_overhead constant integer := 128;
  v_partition record;
  v_pack record;
  v_from bigint;
  v_upto bigint;
  v_room bigint;
  v_take bigint;
BEGIN
  FOR v_slot IN 1..cardinality(p_names) LOOP
    SELECT id, head, first_position - 1 AS shift, coalesce((
        SELECT first_offset FROM queueti.packs WHERE topic_id = p_topic AND partition_id = p.id ORDER BY last_offset LIMIT 1), head + 1) AS oldest
    INTO v_partition FROM queueti.partitions p
    WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND name = p_names[v_slot] AND priority = p_priorities[v_slot];
    CONTINUE WHEN NOT FOUND;
    RETURN QUERY SELECT v_slot, v_partition.id, v_partition.shift + v_partition.oldest, v_partition.shift + v_partition.head + 1,
      NULL::bigint, NULL::bigint, NULL::timestamptz, NULL::text, NULL::bytea, NULL::text;

    v_from := p_positions[v_slot] - v_partition.shift;
    v_upto := v_from;
    v_room := least(p_bytes[v_slot], p_total_bytes);
    CONTINUE WHEN v_from < v_partition.oldest;
    FOR v_pack IN
      SELECT greatest(first_offset, v_from) AS first, last_offset, largest + c_overhead AS size FROM queueti.packs
      WHERE topic_id = p_topic AND partition_id = v_partition.id AND last_offset >= v_from AND only_group_id IS NULL ORDER BY last_offset
    LOOP
      v_take := least(v_pack.last_offset - v_pack.first + 1, greatest(v_room / v_pack.size, p_needs_one::integer));
      EXIT WHEN v_take = 0;
      p_needs_one := false;
      v_upto := v_pack.first + v_take;
      v_room := v_room - v_take * v_pack.size;
      p_total_bytes := p_total_bytes - v_take * v_pack.size;
      EXIT WHEN v_upto <= v_pack.last_offset;
    END LOOP;
    CONTINUE WHEN v_upto = v_from;
    RETURN QUERY
    SELECT v_slot, v_partition.id, NULL::bigint, NULL::bigint, v_partition.shift + log_offset, log_offset, created_at, transaction_id,
      payload, cipher_key_id
    FROM queueti.messages_in(p_topic, v_partition.id, multirange(int8range(v_from, v_upto)), NULL, false);
  END LOOP;
END $$;
