-- One page of a topic's archive, the latest ack first. Of several groups' acks, a message goes by the last.
CREATE OR REPLACE FUNCTION queueti.archive_page(p_topic integer, p_limit integer, p_skip bigint)
RETURNS TABLE (partition_id bigint, log_offset bigint, attempts integer, acked_at timestamptz) LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  v_ack queueti.acks;
  v_slot integer;
  v_partitions bigint[] := '{}';
  v_unlisted int8multirange[] := '{}';
  v_acked int8multirange;
  v_count bigint;
BEGIN
  FOR v_ack IN
    SELECT * FROM queueti.acks WHERE topic_id = p_topic AND acked_at IS NOT NULL ORDER BY acked_at DESC, id DESC
  LOOP
    v_slot := array_position(v_partitions, v_ack.partition_id);
    IF v_slot IS NULL THEN
      v_partitions := v_partitions || v_ack.partition_id;
      v_slot := cardinality(v_partitions);
      v_unlisted[v_slot] := (SELECT complete FROM queueti.partition_state(p_topic, ARRAY[v_ack.partition_id]));
    END IF;
    v_acked := v_unlisted[v_slot] * multirange(int8range(v_ack.first_offset, v_ack.last_offset + 1));
    v_unlisted[v_slot] := v_unlisted[v_slot] - v_acked;
    v_count := queueti.offsets_count(v_acked);
    IF v_count > p_skip THEN
      RETURN QUERY
      SELECT v_ack.partition_id, one, v_ack.attempts, v_ack.acked_at
      FROM unnest(v_acked) run, generate_series(lower(run), upper(run) - 1) one ORDER BY one DESC LIMIT p_limit OFFSET p_skip;
      p_limit := p_limit - (v_count - p_skip);
      EXIT WHEN p_limit <= 0;
    END IF;
    p_skip := greatest(0, p_skip - v_count);
  END LOOP;
END $$;
