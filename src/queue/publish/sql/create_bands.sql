-- Gives the five bands of a topic's default partition, one for each priority, creating them if need be. Gives nothing if
-- the topic is gone. The partition itself, which must exist, becomes the band of priority 0.
CREATE OR REPLACE FUNCTION queueti.create_bands(p_topic integer)
RETURNS TABLE (id bigint, public_id uuid, name text, priority smallint) LANGUAGE plpgsql
SET enable_seqscan = off SET enable_bitmapscan = off SET jit = off SET plan_cache_mode = force_generic_plan
AS $$
#variable_conflict use_column
DECLARE
  c_priorities constant smallint[] := '{2, 1, -1, -2}';
  v_now constant timestamptz := clock_timestamp();
  v_ids bigint[];
  v_public_ids uuid[];
BEGIN
  IF NOT queueti.lock_topic(p_topic, 'cursors') THEN
    RETURN;
  END IF;
  UPDATE queueti.topics SET banded = true WHERE id = p_topic AND NOT banded;
  IF FOUND THEN
    UPDATE queueti.partitions SET banded = true WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND name = 'Default';
    SELECT array_agg(nextval('queueti.partition_ids')), array_agg(gen_random_uuid()) INTO v_ids, v_public_ids FROM unnest(c_priorities);
    INSERT INTO queueti.partitions (topic_id, id, public_id, name, priority, banded, created_at)
    SELECT p_topic, unnest(v_ids), unnest(v_public_ids), 'Default', unnest(c_priorities), true, v_now;
    PERFORM queueti.add_cursors(p_topic, v_ids, v_now);
  END IF;
  RETURN QUERY SELECT id, public_id, name COLLATE "default", priority FROM queueti.partitions
  WHERE topic_id = p_topic::numeric AND topic_id + 0 = p_topic AND name = 'Default';
END $$;
