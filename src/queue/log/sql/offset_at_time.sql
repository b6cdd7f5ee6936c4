-- The offset from which stored messages were created at or after p_time; head + 1 if there are none.
-- Creation times never decrease in a partition, so this is a binary search.
CREATE OR REPLACE FUNCTION queueti.offset_at_time(p_topic integer, p_partition bigint, p_time timestamptz)
RETURNS bigint LANGUAGE plpgsql STABLE
SET enable_seqscan = off SET enable_bitmapscan = off SET enable_hashjoin = off SET enable_mergejoin = off
SET enable_sort = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
DECLARE
  v_low bigint := 1;
  v_high bigint;
  v_middle bigint;
  v_probe record;
BEGIN
  SELECT head + 1 INTO v_high FROM queueti.partitions WHERE topic_id = p_topic AND id = p_partition;
  WHILE v_low < v_high LOOP
    v_middle := (v_low + v_high) / 2;
    v_probe := queueti.pack_from(p_topic, p_partition, v_middle);
    IF v_probe.created_at < p_time THEN
      v_low := v_probe.last_offset + 1;
    ELSE
      v_high := v_middle;
    END IF;
  END LOOP;
  RETURN v_low;
END $$;
