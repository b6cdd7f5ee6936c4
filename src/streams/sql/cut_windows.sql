-- Gives each key that has no window its next one, if that has closed, and moves the cursors past it.
--
-- Progress is kept in offsets and not in time, so a message that commits after its slice was cut is not
-- missed: it comes in a further window over the same slice. The caller holds the group's row lock.
CREATE OR REPLACE FUNCTION queueti.cut_windows(
  p_group queueti.window_groups, p_topics text[], p_partitioned boolean, p_duration_ms integer, p_grace_ms integer,
  p_count integer, p_bytes bigint
) RETURNS void LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_closed_until timestamptz := queueti.slice_start(clock_timestamp() - p_grace_ms * interval '1 millisecond', p_duration_ms);
  v_topics constant integer[] := ARRAY(SELECT id FROM queueti.topics WHERE name = ANY (p_topics));
  v_slice record;
  v_message record;
  v_end timestamptz;
  v_next bigint;
  v_count integer;
  v_bytes bigint;
  v_partial boolean;
  v_partitions bigint[];
  v_offsets int8range[];
  v_examined integer := 0;
BEGIN
  FOR v_slice IN
    SELECT key, start_at, array_agg(topic_id) AS topics, array_agg(id) AS partitions, array_agg(log_offset) AS firsts
    FROM (
      SELECT *, min(start_at) OVER (PARTITION BY key) AS earliest FROM (
        SELECT p.key, p.topic_id, p.id, m.log_offset, queueti.slice_start(m.created_at, p_duration_ms) AS start_at
        FROM (
          SELECT key, p.topic_id, p.id, p.head, coalesce(c.next_offset,
            CASE WHEN p_group.start_at IS NULL THEN 1 ELSE queueti.offset_at_time(p.topic_id, p.id, p_group.start_at) END) AS next_offset
          FROM unnest(v_topics) topic, queueti.partitions_since(topic, p_group.start_at) p,
            LATERAL (SELECT CASE WHEN p_partitioned THEN p.name COLLATE "C" ELSE '' END AS key) keyed,
            queueti.window_cursor(p_group.id, p.id, key) c
          WHERE NOT c.has_window
          OFFSET 0
        ) p, LATERAL (
          -- A requeued copy belongs to one consumer group, and its original was in a window already.
          SELECT log_offset, created_at
          FROM queueti.messages_in(p.topic_id, p.id, multirange(int8range(p.next_offset, p.head + 1)), 1, false)
        ) m
        WHERE p.next_offset <= p.head AND m.created_at < v_closed_until
      ) unread
    ) ranked
    WHERE start_at = earliest GROUP BY key, start_at ORDER BY start_at, key LIMIT 1000
  LOOP
    v_end := v_slice.start_at + p_duration_ms * interval '1 millisecond';
    v_count := 0;
    v_bytes := 0;
    v_partial := false;
    v_partitions := '{}';
    v_offsets := '{}';
    FOR slot IN 1..cardinality(v_slice.partitions) LOOP
      v_next := v_slice.firsts[slot];
      FOR v_message IN
        SELECT log_offset, created_at, octet_length(payload) AS size
        FROM queueti.messages_in(v_slice.topics[slot], v_slice.partitions[slot], multirange(int8range(v_next,
          greatest(v_next + 1, queueti.offset_at_time(v_slice.topics[slot], v_slice.partitions[slot], v_end)))), p_count - v_count + 1, false)
      LOOP
        EXIT WHEN v_message.created_at >= v_end;
        v_partial := v_count >= p_count OR (v_count > 0 AND v_bytes + v_message.size > p_bytes);
        EXIT WHEN v_partial;
        v_count := v_count + 1;
        v_bytes := v_bytes + v_message.size;
        v_next := v_message.log_offset + 1;
      END LOOP;
      IF v_next > v_slice.firsts[slot] THEN
        v_partitions := v_partitions || v_slice.partitions[slot];
        v_offsets := v_offsets || int8range(v_slice.firsts[slot], v_next);
        INSERT INTO queueti.window_cursors (group_id, partition_id, topic_id, next_offset)
        SELECT p_group.id, v_slice.partitions[slot], id, v_next FROM queueti.topics WHERE id = v_slice.topics[slot] FOR KEY SHARE
        ON CONFLICT (group_id, partition_id) DO UPDATE SET next_offset = excluded.next_offset;
      END IF;
      EXIT WHEN v_partial;
    END LOOP;

    INSERT INTO queueti.windows (group_id, key, start_at, end_at, partial, partition_ids, offsets, due_at)
    VALUES (p_group.id, v_slice.key, v_slice.start_at, v_end, v_partial, v_partitions, v_offsets, v_end);
    v_examined := v_examined + v_count;
    EXIT WHEN v_examined >= 50000;
  END LOOP;
END $$;
