-- Tells the reaper of offsets that may have become complete or deletable. Null offsets mean whole partitions.
-- Whatever lets a group's debt go must call this, as the reaper looks nowhere else.
CREATE OR REPLACE FUNCTION queueti.note_to_reap(p_topic integer, p_partitions bigint[], p_offsets int8multirange[] DEFAULT NULL)
RETURNS void LANGUAGE plpgsql AS $$
DECLARE
  c_page constant integer := 500;
BEGIN
  FOR at IN 1..coalesce(cardinality(p_partitions), 0) BY c_page LOOP
    INSERT INTO queueti.to_reap (topic_id, partition_ids, offsets)
    VALUES (p_topic, p_partitions[at:at + c_page - 1], coalesce(p_offsets[at:at + c_page - 1], '{}'));
  END LOOP;
END $$;
