-- Wakes the cursors on a group's wake lists, as their appends would have. It waits for no lock, so a list that
-- another transaction has stays, and so does a partition whose cursor it has.
CREATE OR REPLACE FUNCTION queueti.wake_listed(p_topic integer, p_group integer, p_now timestamptz)
RETURNS void LANGUAGE plpgsql AS $$
BEGIN
  WITH lists AS (
    DELETE FROM queueti.wake_lists WHERE ctid = ANY (ARRAY(
      SELECT ctid FROM queueti.wake_lists WHERE topic_id = p_topic AND group_id = p_group FOR UPDATE SKIP LOCKED))
    RETURNING appended_at, partition_ids
  ), sleepers AS MATERIALIZED (
    SELECT listed.*, (SELECT ctid FROM queueti.cursors WHERE ctid = c.ctid FOR UPDATE SKIP LOCKED) AS tid
    FROM (
      SELECT partition_id, least(min(appended_at), p_now) AS appended_at
      FROM (SELECT appended_at, unnest(partition_ids) AS partition_id FROM lists) entries GROUP BY partition_id
    ) listed, LATERAL (
      SELECT ctid FROM queueti.cursors
      WHERE topic_id = p_topic AND partition_id = listed.partition_id AND group_id = p_group
        AND blocked_until IS NULL AND coalesce(ready_at > p_now, true)
      OFFSET 0) c
  ), woken AS (
    UPDATE queueti.cursors c SET ready_at = appended_at FROM sleepers WHERE c.ctid = tid RETURNING c.partition_id
  )
  INSERT INTO queueti.wake_lists (topic_id, group_id, appended_at, partition_ids)
  SELECT p_topic, p_group, min(appended_at), array_agg(partition_id)
  FROM (
    SELECT *, row_number() OVER () AS at FROM sleepers WHERE partition_id NOT IN (SELECT partition_id FROM woken)
  ) locked GROUP BY (at - 1) / 100;
END $$;
