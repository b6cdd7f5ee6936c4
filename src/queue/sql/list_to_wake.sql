-- Puts the partitions of an append on the wake lists of the topic's groups. Gives the groups that were left out,
-- whose cursors the caller has to wake: one that is being removed, or is so far behind that most are awake already.
CREATE OR REPLACE FUNCTION queueti.list_to_wake(p_topic integer, p_partitions bigint[], p_now timestamptz)
RETURNS integer[] LANGUAGE plpgsql AS $$
DECLARE
  c_lists_max constant integer := 200;
  c_list_size constant integer := 100;
  v_left_out integer[];
BEGIN
  WITH groups AS MATERIALIZED (
    SELECT id, CASE
      WHEN EXISTS (
        SELECT FROM queueti.wake_lists WHERE topic_id = p_topic AND group_id = g.id OFFSET c_lists_max - 1) THEN false
      -- The lock makes a removal wait, and then delete these lists too.
      ELSE EXISTS (SELECT FROM queueti.consumer_groups WHERE id = g.id FOR KEY SHARE SKIP LOCKED) END AS listed
    FROM queueti.consumer_groups g WHERE topic_id = p_topic
  ), written AS (
    INSERT INTO queueti.wake_lists (topic_id, group_id, appended_at, partition_ids)
    SELECT p_topic, id, p_now, p_partitions[at:at + c_list_size - 1]
    FROM groups, generate_series(1, cardinality(p_partitions), c_list_size) at WHERE listed
  )
  SELECT array_agg(id) INTO v_left_out FROM groups WHERE NOT listed;
  RETURN v_left_out;
END $$;
